"""The how-to's tunnel drive: each level is right on the page, in the messages and in the report."""

import csv
import json
import re
import shutil

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from tests.command import answer, groundhum, stored, summary
from tests.services import listeners
from tests.services.browser import INK, SIZES, fetch, opened, picture, serving
from tests.tutorial import follow

pytestmark = pytest.mark.long
LEVELS = {"Town hall": "red", "Shaft": "green", "School": "unknown"}
NAME, NOTE = "Site <b>engineer</b> & co", '=1+1 <img src="x" onerror="alert(1)"> </para>'
TOKENS = {"VIEWER": "only-to-look", "OPERATOR": "to-act-with"}
USERS = f"""
[[page.user]]
name = "Client"
token_env = "VIEWER"
[[page.user]]
name = "{NAME}"
role = "operator"
token_env = "OPERATOR"
"""


@pytest.fixture(scope="session")
def drive(made_once):
    return made_once("tunnel", lambda folder: follow("how-to/monitor-a-tunnel.md", folder)) / "tunnel"


@pytest.fixture
def site(drive, tmp_path):
    return shutil.copytree(drive, tmp_path / "tunnel", ignore=shutil.ignore_patterns("waveforms")) / "site.toml"


def pages(pdf):
    return [" ".join(page.extract_text().split()) for page in PdfReader(pdf).pages]


def test_the_levels_come_in_order_and_do_not_flicker(drive):
    changes = stored(drive / "results", "zone_level")
    assert {name: [one.fields["level"] for one in changes if one.tags["zone"] == name] for name in LEVELS} == {
        "Town hall": ["green", "amber", "red"],
        "Shaft": ["green"],
        "School": ["green", "unknown"],
    }
    assert {zone["name"]: zone["level"] for zone in summary(drive / "results")["zones"]} == LEVELS


def test_the_reports_first_page(drive):
    first = pages(drive / "report.pdf")[0]
    assert re.search(r"Town hall RED -[23]\.\d+ ± 0\.\d+% \d+ minutes \d+ minutes \d+ minutes -1% -2%", first)
    assert re.search(r"Shaft GREEN \+1\.\d+ ± 0\.\d+% never never", first)
    assert "School UNKNOWN" in first and "Availability over the whole period: 98" in first
    assert not any("Dispersion" in page for page in pages(drive / "report.pdf"))


def test_a_live_run_sends_each_level_but_not_what_the_works_expect(drive, site):
    with listeners.web_server() as web:
        more = f'[[source]]\npath = "{drive}/waveforms"\n[[notify]]\nurl = "http://127.0.0.1:{web.port}"\n'
        site.write_text(site.read_text().replace('"results"', '"live"') + more + "[inversion]\nenabled = false")
        groundhum("run", site, "--until-idle", 3)
    sent = [json.loads(body) for body in web.received]
    assert [(one["title"].partition(": ")[2], one["severity"]) for one in sent if one["kind"] == "zone"] == [
        ("Town hall is amber", "warning"),
        ("School is unknown", "warning"),
        ("Town hall is red (worse)", "critical"),
    ]
    (grouting,) = [one for one in answer("alerts", site)["alerts"] if one["kind"] == "velocity_change"]
    assert grouting["works"] == "Grouting at the shaft" and grouting["id"] not in {one["id"] for one in sent}
    actions = [entry["action"] for entry in answer("log", site)["log"]]
    assert actions[0] == "start" and "stop" in actions and actions.count("delivery") == len(sent)


@pytest.mark.parametrize("size", SIZES)
def test_a_viewer_sees_all_and_changes_nothing(browser, site, tmp_path, monkeypatch, size):
    site.write_text(site.read_text() + USERS)
    for variable, token in TOKENS.items():
        monkeypatch.setenv(variable, token)
    before = answer("log", site), answer("alerts", site)
    with serving(tmp_path, "view", site) as server, opened(browser, f"{server.url}?token=only-to-look", size) as page:
        expect(page.locator("#levels strong")).to_have_text(["Town hall: red", "School: unknown", "Shaft: green"])
        expect(page.locator("#instruments h3")).to_have_text("P1: 12.11 m, 10 min old")
        expect(page.locator("#log")).to_contain_text("The grout has set")
        assert page.locator("#plan").evaluate(INK) > 0.005
        clearest = picture(page, "correlations")
        page.select_option("#pair", "GH.S001:GH.S008")
        page.wait_for_function("old => document.getElementById('correlations').toDataURL() !== old", arg=clearest)
        assert page.locator("#correlations").evaluate(INK) > 0.02
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        expect(page.locator("form:visible, #works button:visible, #watch details:visible")).to_have_count(0)
        page.get_by_role("link", name="See this alert").click()
        expect(page.locator("#alert-title")).to_have_text("Town hall is red")
        expect(page.locator("form:visible")).to_have_count(0)
        red, planned = page.url.rpartition("/")[2], answer("works", site)["works"][-1]["id"]
        works = "works?note=x&start=2026-01-01&end=2026-01-02"
        for route in (f"alerts/{red}/ack", "deployments/next", works, f"works/{planned}/cancel"):
            assert fetch(f"{server.url}api/{route}", "POST", Authorization="Bearer only-to-look")[0] == 403
    assert (answer("log", site), answer("alerts", site)) == before


@pytest.mark.parametrize("size", SIZES)
def test_an_operators_name_and_notes_are_logged_and_stay_text(browser, site, tmp_path, monkeypatch, size):
    site.write_text(site.read_text() + USERS)
    for variable, token in TOKENS.items():
        monkeypatch.setenv(variable, token)
    with serving(tmp_path, "view", site) as server, opened(browser, f"{server.url}?token=only-to-look", size) as page:
        page.goto(f"{server.url}?token=to-act-with")  # the same browser, and another person
        page.get_by_text("Add works").click()
        for field, value in {"words": NOTE, "start": "2026-01-05T10:10", "end": "2026-01-05T10:40"}.items():
            page.fill(f"#works-{field}", value)
        page.select_option("#works-zone", "School")
        page.get_by_role("button", name="Add", exact=True).click()
        expect(page.locator("#works")).to_contain_text(f"{NOTE} 2026-01-05 10:10 UTC to 2026-01-05 10:40 UTC, School.")
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        page.get_by_role("link", name="See this alert").click()
        page.fill("#ack-note", NOTE)
        page.get_by_role("button", name="Acknowledge").click()
        expect(page.locator("#alert-facts")).to_contain_text(f"by {NAME}")
        page.get_by_role("link", name="Watch", exact=True).click()
        expect(page.locator("#log li").first).to_contain_text(re.compile(f"{NAME} Acknowledged alert .*onerror"))
    for name in ("report.pdf", "report.html"):
        groundhum("report", site, "--out", tmp_path / name)
    assert f"by {NAME} at" in (printed := pages(tmp_path / "report.pdf"))[0] and NOTE in " ".join(printed)
    assert "<b>engineer" not in (html := (tmp_path / "report.html").read_text()) and '<img src="x"' not in html
    groundhum("export", site, "--out", tmp_path)
    *_, last = csv.DictReader((tmp_path / "log.csv").read_text().splitlines())
    assert (last["who"], last["action"], last["why"]) == (NAME, "acknowledgement", f"'{NOTE}")
