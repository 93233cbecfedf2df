"""Escalation, the weekly report, the log and the fleet, with real servers on loopback."""

import base64
import io
import json
import signal
import sqlite3
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import obspy
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from acquisition.errors import InputError
from monitor.alerts.lifecycle import OpenAlert
from monitor.config.sections.notify import NotifySettings, ReportSettings
from monitor.outputs.destinations import open_outputs
from monitor.outputs.notifications.escalation import Escalation, uncovered_hours
from monitor.runtime.site_file import load_site
from monitor.store.contract.instruments import read_instruments
from monitor.store.contract.log import read_log
from monitor.store.documents.results import Key
from monitor.store.store import Store
from tests.command import answer, groundhum, refusal, started, stored, wait_for, write_site
from tests.recordings import tampering
from tests.services import listeners, servers
from tests.services.browser import fetch, opened, serving
from tests.synthetic.wireless import write_table

BERLIN = ZoneInfo("Europe/Berlin")


def in_berlin(text):
    return datetime.fromisoformat(text).replace(tzinfo=BERLIN).timestamp()


def has_started(folder):
    with suppress(InputError), Store(folder) as store:  # it may not be there yet
        return store.get(Key("logged_settings"))


def calls(events, until_h, **settings):
    """`events` maps hours after a Friday's noon to a state, a severity and fields. Returns hours and states."""
    escalation, start_s, made = Escalation(NotifySettings(url="x", **settings), {}), in_berlin("2026-03-27T12:00"), []
    for hour in range(until_h):
        found = []
        if hour in events:
            state, severity, *fields = events[hour]
            event = OpenAlert("a", "zone", None, severity).event(state, "", 0)
            found += escalation.take(
                hour, replace(event, fields=dict(event.fields, **dict(fields))), start_s + 3600 * hour
            )
        made += [(hour, events[number][0]) for number, _ in [*found, *escalation.due(start_s + 3600 * hour)]]
    return made


AMBER, RED, SEEN, OVER = (
    ("firing", "warning"),
    ("worse", "critical"),
    ("acknowledged", "warning"),
    ("resolved", "warning"),
)
NIGHTS = {"days": ["Friday"], "hours": ["18:00", "8:00"], "time_zone": "Europe/Berlin"}


@pytest.mark.parametrize(
    ("events", "settings", "wanted"),
    [
        ({0: AMBER, 1: SEEN, 2: OVER}, {}, [(0, "firing"), (1, "acknowledged"), (2, "resolved")]),
        ({0: AMBER, 5: OVER}, {"delay_s": 7200}, [(2, "firing"), (5, "resolved")]),
        ({0: AMBER, 1: SEEN, 5: OVER}, {"delay_s": 7200}, []),
        ({0: AMBER, 1: SEEN, 5: RED}, {"delay_s": 7200}, [(7, "worse")]),
        ({0: AMBER, 5: RED}, {"delay_s": 7200, "min_severity": "critical"}, [(7, "worse")]),
        ({0: AMBER, 5: SEEN}, {"repeat_s": 7200}, [(0, "firing"), (2, "firing"), (4, "firing"), (5, "acknowledged")]),
        ({0: AMBER, 19: RED, 20: OVER}, NIGHTS, [(6, "firing"), (19, "worse")]),
        ({0: AMBER, 3: OVER}, NIGHTS, []),
        ({0: (*AMBER, ("zones", '["North"]')), 1: OVER}, {"zones": ["South"]}, []),
        ({0: (*AMBER, ("expected", True)), 1: SEEN, 2: RED}, {}, [(2, "worse")]),
    ],
)
def test_who_is_called_when(events, settings, wanted):
    assert calls(events, 48, **settings) == wanted


def test_a_changed_address_on_call_is_told_of_an_open_alert(tmp_path):
    with listeners.web_server() as web:
        for secret, events in (
            ("old", [OpenAlert("a", "zone", None, "critical").event("firing", "Red.", 1)]),
            ("new", []),
        ):
            recipient = {"url": f"http://127.0.0.1:{web.port}/{secret}", "delay_s": 2, "picture": False}
            with open_outputs(load_site(None, {"output": tmp_path, "notify": [recipient]}), "run") as outputs:
                outputs.add(events)
                assert wait_for(lambda: web.received, 20) if secret == "new" else not web.received


def test_hours_that_nobody_covers_are_named():
    office = {"url": "x", "days": ["mon", "tue", "wed", "thu", "fri"], "time_zone": "Europe/Berlin"}
    now_s = in_berlin("2026-01-10T12:00")
    assert uncovered_hours(load_site(None, {"notify": [office, {"url": "y", "kinds": ["clock"]}]}), now_s) == [
        "No recipient is on duty for the site from Sat 00:00 to Mon 00:00 (Europe/Berlin)"
    ]
    assert uncovered_hours(load_site(None, {"notify": [office, office | {"days": ["sat", "sun"]}]}), now_s) == []


def test_a_report_is_due_at_its_local_time_across_summer_time():
    settings = ReportSettings(url="x", time_zone="Europe/Berlin")
    assert settings.last_due_s(in_berlin("2026-03-30T06:59")) == in_berlin("2026-03-23T07:00")
    assert settings.last_due_s(in_berlin("2026-03-30T07:00")) == in_berlin("2026-03-30T07:00")


@pytest.mark.long
def test_a_red_escalates_across_a_kill_and_the_weekly_report_comes_once(data, tmp_path):
    slowed = tampering.tampered(data, tmp_path / "slowed", lambda trace, at: tampering.slowed(trace, at, 3))
    (inbox := tmp_path / "inbox").mkdir()
    due, log = datetime.fromtimestamp(round(time.time()) + 12, BERLIN), tmp_path / "log"
    with listeners.web_server() as web, listeners.smtp_server() as mail:
        to = f"mailto://127.0.0.1:{mail.port}?from=monitor@example.org&smtp=127.0.0.1&to="
        more = "".join(
            f'[[zone]]\nname = "{name}"\nstations = ["*"]\namber_percent = 1\nred_percent = 2\n'
            for name in ("Seen", "<i>Unseen</i>")
        )
        more += f'[[notify]]\nurl = "http://127.0.0.1:{web.port}"\n[page]\nenabled = false\n'
        more += (
            f'[[notify]]\nurl = "{to}second@example.org"\nkinds = ["zone"]\nmin_severity = "critical"\ndelay_s = 30\n'
        )
        more += (
            f'[[report]]\nurl = "{to}client@example.org"\nday = "{due:%a}"\nat = "{due:%T}"\ntime_zone = "{BERLIN}"\n'
        )
        more += "[stack]\nlength_s = 120\n[change]\nbaseline_s = 600\n"
        site = write_site(tmp_path, data / "wghs/c50_stations.txt", f'path = "{inbox}"\nwatch = true', more)

        def reds():
            found = (json.loads(body) for body in web.received)
            return {
                one["zones"][0]: one["id"] for one in found if one["kind"] == "zone" and one["severity"] == "critical"
            }

        def mails_to(name):
            return [one for one in mail.received if name in one["To"]]

        with started(log, "run", site):
            wait_for(lambda: has_started(tmp_path / "out"))
        assert time.time() < due.timestamp()
        time.sleep(due.timestamp() + 65 - time.time())  # the report falls due while the monitor is down
        for path in slowed.iterdir():
            stream = obspy.read(path)
            for trace in stream:
                trace.stats.starttime = obspy.UTCDateTime(due.timestamp() + 65 - 2100)
            stream.write(inbox / path.name, format="MSEED")
        with started(log, "run", site):
            wait_for(lambda: len(reds()) == 2)
            raised_s = time.time()
            groundhum("alerts", site, "--ack", reds()["Seen"])
            wait_for(lambda: "The report up to" in groundhum("log", site).stdout)
            assert mails_to("second") == []
        with started(log, "run", site):
            wait_for(lambda: mails_to("second"))
            assert 25 < time.time() - raised_s < 45
            time.sleep(3)
    (second,), (weekly,) = mails_to("second"), mails_to("client")
    assert "<i>Unseen</i> is red" in second["Subject"]
    body = second.get_body(("html", "plain"))
    assert "Nobody has acknowledged it" in body.get_content()
    assert body.get_content_type() == "text/plain" or "<i>" not in body.get_content()
    (pdf,) = weekly.iter_attachments()
    assert "Seen RED" in " ".join(PdfReader(io.BytesIO(pdf.get_content())).pages[0].extract_text().split())


def test_after_weeks_of_outage_one_report_covers_them(c50, tmp_path, monkeypatch):
    with Store(c50) as store:
        store.copy_to(tmp_path)
    with Store(tmp_path) as store:
        store.sql("DELETE FROM documents WHERE name = 'owner'")
    monkeypatch.setattr("monitor.outputs.notifications.weekly_report._BACKLOG_S", 0)
    with listeners.web_server() as web:
        site = load_site(None, {"output": tmp_path, "report": [{"url": f"http://127.0.0.1:{web.port}"}]})
        with monkeypatch.context() as earlier:
            earlier.setattr(ReportSettings, "last_due_s", lambda self, now_s: in_berlin("2017-06-05T09:00"))
            with open_outputs(site, "run", keeps_results=True):
                pass
        for _ in range(2):
            with open_outputs(site, "run", keeps_results=True):
                wait_for(lambda: web.received)
                time.sleep(1.5)
    first = PdfReader(io.BytesIO(base64.b64decode(json.loads(*web.received)["report_pdf"]))).pages[0].extract_text()
    assert "Period: 2017-06-09" in first and "0.0% of the data is whole" in first


def test_the_log_has_old_and_new_settings_no_secret_and_cannot_be_changed(tmp_path):
    def write(critical, secret, more=""):
        more += f'[alerts]\ncritical_percent = {critical}\n[page]\nenabled = false\n[[notify]]\nurl = "{hook}/{secret}"'
        return write_site(tmp_path, table, f'url = "seedlink://127.0.0.1:{port}"', more)

    table, port = write_table(tmp_path / "stations.csv"), servers.free_port()
    with listeners.web_server() as web:
        hook = f"http://127.0.0.1:{web.port}"
        with started(tmp_path / "log", "run", site := write(4, "first-secret")) as monitor:
            wait_for(lambda: has_started(tmp_path / "out"))
            write(20, "second-secret", '[log]\nwho = "Site office"\nwhy = "Too many calls"\n')
            monitor.send_signal(signal.SIGHUP)
            wait_for(lambda: "critical_percent" in groundhum("log", site).stdout)
            groundhum("baseline", site, "--reset", "--why", "New ground")
    entries = [(one["who"], one["what"], one["why"]) for one in answer("log", site)["log"]]
    assert ("Site office", "alerts.critical_percent: from 4.0 to 20.0", "Too many calls") in entries
    assert "notify[1].url" in str(entries) and "secret" not in str(entries) and entries[-1][2] == "New ground"
    with Store(tmp_path / "out") as store:
        for statement in ("DELETE FROM log", "UPDATE log SET who = ''"):
            with pytest.raises(sqlite3.IntegrityError):
                store.sql(statement)
        assert len(read_log(store)) == len(entries)


def test_instruments_come_from_files_and_mqtt_and_explain_nothing(tmp_path, mosquitto):
    from paho.mqtt import publish

    (tmp_path / "wells.csv").write_text("Date;Well 1 [m];Well 2 [m]\n2026-01-05 10:00;3,25;4,5\n")
    more = "".join(
        f'[[instrument]]\nname = "{name}"\nunit = "m"\npath = "wells.csv"\ntime_zone = "Europe/Berlin"\n'
        for name in ("Well 1", "Well 2")
    )
    more += f'[[instrument]]\nname = "Face"\nunit = "m"\nurl = "mqtt://127.0.0.1:{mosquitto.port}"\ntopic = "tbm"\n'
    source = f'url = "mqtt://127.0.0.1:{mosquitto.port}"'
    site = write_site(tmp_path, write_table(tmp_path / "stations.csv"), source, f"{more}[page]\nenabled = false")

    def readings():
        publish.single("tbm", "12345.678", 1, hostname="127.0.0.1", port=mosquitto.port)
        with Store(tmp_path / "out") as store:
            found = read_instruments(store, time.time_ns())
        return found if found and found[-1]["value"] else None

    with started(tmp_path / "log", "run", site):
        wait_for(lambda: has_started(tmp_path / "out"))
        found = wait_for(readings)
    assert [one["value"] for one in found] == [3.25, 4.5, 12345.678] and found[0]["time"] == "2026-01-05T09:00:00Z"
    assert stored(tmp_path / "out", "weather") == []


def test_two_water_levels_do_not_become_one(data, tmp_path):
    water = data / "groundwater/water.csv"
    assert "another file too" in refusal("backtest", data / "groundwater/dvv.csv", *["--weather", water] * 2)


@pytest.mark.long
def test_a_fleet_of_five_shows_a_killed_monitor_within_a_minute(browser, tmp_path, monkeypatch):
    monkeypatch.setenv("TOKEN", "of-the-fleet")
    with ExitStack() as stack:
        ports, monitors, sections = [servers.free_port() for _ in range(5)], [], ""
        for at, port in enumerate(ports):
            (folder := tmp_path / str(at)).mkdir()
            (folder / "inbox").mkdir()
            page = f'[page]\nport = {port}\n[[page.user]]\nname = "Fleet"\ntoken_env = "TOKEN"'
            site = write_site(folder, write_table(folder / "stations.csv"), 'path = "inbox"\nwatch = true', page)
            site.write_text(site.read_text().replace('"test"', f'"<b>Site {at}"'))
            monitors.append(stack.enter_context(started(folder / "log", "run", site)))
            sections += f'[[monitor]]\nname = "<b>Site {at}"\nurl = "http://127.0.0.1:{port}"\ntoken_env = "TOKEN"\n'
        (tmp_path / "fleet.toml").write_text(sections)

        def silent(*given):
            return [row["name"] for row in answer("fleet", *given)["monitors"] if row["level"] == "silent"]

        wait_for(lambda: not silent(tmp_path / "fleet.toml"))
        server = stack.enter_context(serving(tmp_path, "fleet", tmp_path / "fleet.toml", "--serve"))
        page = stack.enter_context(opened(browser, server.url, "phone"))
        expect(page.locator("section")).to_have_count(5)
        monitors[3].kill()
        expect(page.locator("section h2").first).to_have_text("<b>Site 3silent", timeout=60_000)
        assert json.loads(fetch(f"{server.url}api/fleet")[1])["monitors"][1]["level"] != "silent"
        assert wait_for(lambda: silent(*tmp_path.glob("*/site.toml")), 45) == ["<b>Site 3"]
        groundhum("fleet", tmp_path / "fleet.toml", "--check", expect=1)
