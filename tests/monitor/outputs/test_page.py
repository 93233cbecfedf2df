import json
import os
import re
import shutil
import time

import pytest
from playwright.sync_api import expect

from acquisition.packet import NS
from monitor.config.sections.page import PageSettings
from monitor.outputs.page.server import serve_page
from monitor.store.documents.results import HEARTBEAT
from monitor.store.points import point
from monitor.store.store import Store
from tests.command import answer, groundhum, refusal, wait_for
from tests.services import servers
from tests.services.browser import INK, SIZES, VIEWS, assert_all_is_drawn, fetch, opened, picture, serving
from tests.synthetic import wireless


@pytest.mark.parametrize("size", SIZES)
def test_the_page_shows_the_wellington_replay(browser, c50, tmp_path, size):
    with serving(tmp_path, "view", c50) as server, opened(browser, server.url, size) as page:
        assert_all_is_drawn(page, "watch")
        assert_all_is_drawn(page, "survey")
        expect(page.locator("#headline")).to_have_text(answer("status", c50)["verdict"]["headline"])
        expect(page.locator("#stale")).to_be_hidden()
        assert page.locator("#sesame li").count() == 9
        for menu, choice, view in (
            ("source", "UT.STN19", "gather"),
            ("hv-station", "UT.STN11", "hv"),
            ("scope", "rolling", "dispersion"),
            ("gate", "hv_gate", "waveforms"),
        ):
            before = picture(page, view)
            page.select_option(f"#{menu}", choice)
            wait_for(lambda view=view, before=before: picture(page, view) != before, 30)


@pytest.mark.long
def test_the_page_follows_the_demo_to_its_alert(browser, tmp_path):
    with serving(tmp_path, "demo", "--out", tmp_path / "out", "--speed", 20) as demo:
        wait_for(lambda: fetch(f"{demo.url}api/status")[0] == 200)
        with opened(browser, demo.url, "phone") as phone, opened(browser, demo.url, "desktop") as desktop:
            expect(desktop.locator("#map")).to_have_attribute("data-drawn", re.compile(r"\d"), timeout=60_000)
            first_map = picture(desktop, "map")  # it changes only with the alert, which may come before all is drawn
            assert_all_is_drawn(desktop, "survey")
            pictures = {view: picture(desktop, view) for view in VIEWS["survey"] if view != "f0"} | {"map": first_map}
            expect(phone.locator("#now")).to_contain_text("velocity has fallen", timeout=200_000)
            phone.get_by_role("link", name="See this alert").click()
            assert_all_is_drawn(phone, "alert")
            phone.get_by_role("button", name="Acknowledge").click()
            expect(desktop.locator("#profile-note")).to_contain_text("Vs30", timeout=200_000)
            assert min(desktop.locator(f"#{view}").evaluate(INK) for view in ("profile", "image")) > 0.002
            assert [view for view, before in pictures.items() if picture(desktop, view) == before] == []
            assert_all_is_drawn(desktop, "watch")
            expect(desktop.locator("#alerts .acknowledged")).to_be_visible(timeout=30_000)
        demo.terminate()
        assert demo.wait(60) == 0


def test_stale_data_is_shown_plainly_and_fails_the_health_check(browser, small_survey, tmp_path):
    shutil.copytree(small_survey / "results", tmp_path / "out")
    with serving(tmp_path, "view", tmp_path / "out") as server, Store(tmp_path / "out") as store:
        assert fetch(f"{server.url}api/health")[0] == 200
        beat_s = time.time() + 60  # so that it stays fresh throughout the test
        store.put(HEARTBEAT, {"running": True, "beat_s": beat_s, "results_s": time.time() - 600, "stale_s": 90})
        assert (fetch(f"{server.url}api/health")[0], fetch(f"{server.url}api/live")[0]) == (503, 200)
        with opened(browser, server.url, "phone") as page:
            expect(page.locator("#stale")).to_contain_text("Stale: there have been no results for 10")
        assert "STALE" in groundhum("status", tmp_path / "out").stdout


def test_a_year_of_history_comes_back_thinned_from_end_to_end(tmp_path):
    with Store(tmp_path, create=True) as store:
        store.add(point("dvv", hour * 3600 * NS, percent=float(hour)) for hour in range(8760))
    with serving(tmp_path, "view", tmp_path) as server:
        year, day = (
            [
                p["percent"]
                for p in json.loads(fetch(f"{server.url}api/history?measurement=dvv{span}")[1])["series"][0]["points"]
            ]
            for span in ("", "&hours=24")
        )
        assert fetch(f"{server.url}api/history?measurement=dvv&hours=x")[0] == 400
    assert (len(year), year[0], year[-1]) == (400, 0, 8759)
    assert day == list(range(8735, 8760))


def test_only_the_page_itself_may_change_or_read_things(softening_survey, tmp_path):
    shutil.copytree(softening_survey / "results", tmp_path / "out")
    (alert,) = answer("alerts", tmp_path / "out")["alerts"]
    with serving(tmp_path, "view", tmp_path / "out") as server:
        route = f"{server.url}api/alerts/{alert['id']}/ack"
        assert fetch(route, "POST", Origin="http://elsewhere.example")[0] == 403
        assert fetch(route)[0] == 404
        assert fetch(f"{server.url}api/status", Host="elsewhere.example")[0] == 403
        assert fetch(f"{server.url}../groundhum.sqlite")[0] == 404
        assert not answer("alerts", tmp_path / "out")["alerts"][0]["acknowledged"]
        assert fetch(route, "POST", Origin=server.url.rstrip("/"))[0] == 200
    assert answer("alerts", tmp_path / "out")["alerts"][0]["acknowledged"]


def test_two_pages_on_one_host_keep_their_own_tokens_whatever_those_hold(browser, small_survey, monkeypatch):
    monkeypatch.setenv("FIRST", "aa+bb/cc=")
    monkeypatch.setenv("SECOND", "two words+more")
    first, second = (
        serve_page(small_survey / "results", PageSettings(port=0, token_env=one)) for one in ("FIRST", "SECOND")
    )
    with first as url, second as other, opened(browser, f"{url}?token=aa+bb/cc=", "phone", loses_server=True) as page:
        expect(page.locator("#site")).to_have_text("site")
        page.goto(other)
        expect(page.get_by_role("heading", name="This page needs its access token")).to_be_visible()
        page.get_by_label("Access token").fill("two words+more")
        page.get_by_role("button", name="Open").click()
        expect(page.locator("#site")).to_have_text("site")
        page.goto(url)
        expect(page.locator("#site")).to_have_text("site")


def test_off_loopback_the_page_needs_its_token(browser, small_survey, tmp_path):
    assert "needs a token" in refusal("view", small_survey / "results", "--host", "0.0.0.0")
    environment = os.environ | {"TOKEN": "open-sesame"}
    with serving(tmp_path, "view", small_survey / "results", "--token-env", "TOKEN", env=environment) as server:
        assert fetch(server.url)[0] == fetch(f"{server.url}api/status", Authorization="Bearer wrong")[0] == 401
        assert fetch(f"{server.url}api/status", Authorization="Bearer open-sesame")[0] == 200
        with opened(browser, f"{server.url}?token=open-sesame", "phone") as page:
            expect(page.locator("#site")).to_have_text("site")
            assert page.url == server.url
    assert "open-sesame" not in (tmp_path / "page.log").read_text()


@pytest.mark.long
def test_the_button_closes_a_deployment_which_stays_on_show(browser, mosquitto, tmp_path):
    port, packets = servers.free_port(), [p for p in wireless.recorded() if wireless.end_s(p) <= 200]
    with wireless.listening(tmp_path, mosquitto, more=f"[page]\nport = {port}"):
        wireless.send(wireless.prompt(packets), mosquitto)
        with opened(browser, f"http://127.0.0.1:{port}/", "phone") as page:
            expect(page.locator("#clock")).to_contain_text("09:03", timeout=60_000)
            expect(page.locator("#supply")).to_contain_text(f"{mosquitto.port} is connected")
            page.on("dialog", lambda dialog: dialog.accept())
            page.fill("#next-name", "Car park")
            page.get_by_role("button", name="Close this one").click()
            expect(page.locator("#deployment")).to_contain_text("Car park (present)", timeout=60_000)
            expect(page.locator("#now")).to_contain_text("No gather yet")
            expect(page.locator("#map-note")).to_be_empty()
            page.select_option("#deployment", "1")
            expect(page.locator("#clock")).to_contain_text("closed deployment 1")
            expect(page.locator("#next-deployment")).to_be_hidden()
            expect(page.locator("#gather")).to_have_attribute("data-drawn", re.compile(r"\d"))
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_small_sites_page_shows_its_weather_and_no_survey(browser, data, tmp_path):
    (tmp_path / "stations.csv").write_text("name,x,y\nSTN19,0,0\n")
    rows = "".join(f"2017-06-09T{hour}:00,{hour - 10},{hour % 3}\n" for hour in range(21, 24))
    (tmp_path / "weather.csv").write_text(f"time,temperature_c,rain_mm\n{rows}")
    (tmp_path / "site.toml").write_text('stations = "stations.csv"\n[[weather]]\npath = "weather.csv"\n')
    recording = data / "wghs/c50/UT.STN19.WGHS_C50.miniseed"
    groundhum("replay", recording, "--config", tmp_path / "site.toml", "--out", tmp_path / "out")
    with serving(tmp_path, "view", tmp_path / "out") as server, opened(browser, f"{server.url}#watch", "phone") as page:
        for quantity in ("temperature_c", "rain_mm"):
            expect(page.locator(f"#{quantity}")).to_have_attribute("data-drawn", re.compile(r"\d"))
        page.get_by_role("link", name="Survey").click()
        expect(page.locator("#headline")).to_contain_text("The monitoring is")
        expect(page.locator("#dispersion")).to_be_hidden()
        expect(page.locator("#map-note")).to_contain_text("The station was healthy")
        expect(page.locator("#f0-card")).to_be_hidden()
        assert not re.search("1 of 1|across the array", page.locator("body").inner_text())
