"""The page of a run with a reversed node, UTM positions, an outage, a resolved alert and a closed deployment."""

import re
import shutil
from datetime import datetime

import pytest
from playwright.sync_api import expect

from acquisition.packet import NS
from monitor.alerts.lifecycle import OpenAlerts, read_alerts
from monitor.config.sections.page import PageSettings
from monitor.outputs.page.server import serve_page
from monitor.store.documents.results import STACKS
from monitor.store.store import Store
from tests.services.browser import SIZES, opened
from tests.synthetic import troubled, wireless

pytestmark = pytest.mark.parametrize("size", SIZES)
BLUE = """(canvas, [from, to]) => {
    const { data } = canvas.getContext("2d").getImageData(from, 0, to - from, canvas.height);
    const columns = new Set();
    for (let at = 0; at < data.length; at += 4) {
        const colour = data.slice(at, at + 3);
        const isLine = data[at + 3] > 200 && Math.max(...colour) - Math.min(...colour) > 90;
        if (isLine && Math.floor(at / 4 / (to - from)) > 0.3 * canvas.height) columns.add((at / 4) % (to - from));
    }
    return columns.size / (to - from);
}"""


@pytest.fixture
def folder(troubled_run, tmp_path):
    return shutil.copytree(troubled_run / "out", tmp_path / "out")


@pytest.fixture
def page(browser, folder, size):
    with serve_page(folder, PageSettings(port=0)) as url, opened(browser, f"{url}#watch", size) as opened_page:
        expect(opened_page.locator("#bands")).to_have_attribute("data-drawn", re.compile(r"\d"))
        yield opened_page


def across(page, plot, seconds, span_s=(troubled.CLOSED_S, 3840)):
    """Return where on the screen a plot has this time."""
    page.locator(f"#{plot} .u-over").scroll_into_view_if_needed()
    box = page.locator(f"#{plot} .u-over").bounding_box()
    return box["x"] + box["width"] * (seconds - span_s[0]) / (span_s[1] - span_s[0]), box["y"] + 30


def zoom(page, from_s, to_s, **span):
    start, end = (across(page, "dvv", seconds, **span) for seconds in (from_s, to_s))
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def velocity_alerts(folder):
    with Store(folder) as store:
        return [alert for alert in read_alerts(store) if alert["kind"] == "velocity_change"]


def test_an_outage_is_dated_breaks_the_lines_and_counts_in_any_span(page):
    expect(page.locator("#coverage")).to_contain_text("no data from 2026-01-05 09:20 UTC to 2026-01-05 09:30 UTC")
    for plot in ("dvv", "bands"):  # lines below the thresholds, during the outage and after it
        canvas = page.locator(f"#{plot} canvas")
        during, after = (
            canvas.evaluate(BLUE, [round(across(page, plot, one)[0] - canvas.bounding_box()["x"]) for one in span_s])
            for span_s in ((1300, 1750), (2100, 2350))
        )
        assert during == 0 and after > 0.9

    zoom(page, 1080, 1740)  # it ends within the outage
    expect(page.locator("#coverage")).to_contain_text(re.compile(r"period, (1[4-9]|2[0-2])\.\d% of the data is whole"))
    expect(page.locator("#alerts-note")).to_contain_text("As they were at 2026-01-05 09:2")
    expect(page.locator("#alerts")).to_contain_text("no data (critical, open)")
    expect(page.locator("#alerts")).not_to_contain_text("velocity")

    zoom(page, 1350, 1650, span_s=(1080, 1740))  # it lies within the outage
    expect(page.locator("#coverage")).to_contain_text("period, 0.0% of the data is whole")
    expect(page.locator("#dvv .u-over")).to_contain_text("No reading in this time")
    page.get_by_role("button", name="All", exact=True).click()
    expect(page.locator("#coverage")).to_contain_text("82.4% of the data is whole")


def test_a_stopped_monitor_shows_nothing_as_good_or_present(page):
    expect(page.locator("#now")).to_contain_text("The monitor is stopped")
    expect(page.locator("#dvv-note")).to_contain_text("The last reading was -7.")
    expect(page.locator("#sight")).to_contain_text("8 of 9 stations were healthy")
    page.get_by_role("link", name="Survey", exact=True).click()
    expect(page.locator("#headline")).to_contain_text("The survey was")
    assert not re.search(r"Record about|are healthy|Now [+-]", page.locator("body").text_content())
    assert page.locator("[data-level=good]").count() == 0


def test_a_resolved_alert_keeps_its_own_facts_and_a_note_stays_with_its_alert(page, folder):
    first, _, last = velocity_alerts(folder)
    page.locator(f"#alerts a[href$='{first['id']}']").click()
    expect(page.locator("#alert-title")).to_have_text(re.compile(r"Resolved: The ground was (2\.[5-9]|3\.\d)% slower"))
    expect(page.locator("#alert-title")).to_be_in_viewport(ratio=1)
    facts, ended = page.locator("#alert-facts"), datetime.fromisoformat(first["resolved"])
    expect(facts).to_contain_text("between 2026-01-05 09:20 UTC and 2026-01-05 09:30 UTC, while there was no data")
    expect(facts).to_contain_text(f"Ended{ended:%Y-%m-%d %H:%M} UTC")
    expect(facts).to_contain_text(re.search(r"at roughly .*?\)", first["message"])[0])
    expect(page.locator("#reasons")).to_contain_text(re.compile("while there was no data.*GH.S004 \\(polarity\\)"))
    page.locator("#alert-depth[data-drawn]").hover()
    expect(page.locator("#readout")).to_contain_text(re.compile(r"Vs -[1-4]\.\d"))  # it is now beyond -6%

    page.fill("#ack-note", "Meant for the first")
    page.evaluate("id => { location.hash = `#alert/${id}`; }", last["id"])
    expect(page.locator("#alert-title")).to_contain_text("The ground is")
    expect(page.locator("#ack-note")).to_have_value("")
    page.fill("#ack-note", "Road closed")
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_role("link", name="Watch", exact=True).click()
    expect(page.locator("#now-handling")).to_contain_text(re.compile("Acknowledged by .* at .* Note: Road closed"))
    expect(page.locator("#alerts")).to_contain_text(f"Note: {troubled.NOTE}")


def test_an_old_alert_is_found_behind_sixty_newer_ones(page, folder):
    alerts, first = OpenAlerts(), velocity_alerts(folder)[0]
    with Store(folder) as store:
        for time_ns in range(wireless.START_NS + 3000 * NS, wireless.START_NS + 3600 * NS, 10 * NS):
            store.add(
                [
                    *alerts.fire("clock", "GH.S001", "Off.", time_ns),
                    *alerts.resolve("clock", "GH.S001", "", time_ns + NS),
                ]
            )
    link = page.locator(f"#alerts a[href$='{first['id']}']")
    expect(page.locator("#alert-count")).to_have_text("1 to 10 of 65")
    expect(link).to_have_count(0)
    for _ in range(6):
        page.get_by_role("button", name="Older").click()
    expect(link).to_have_count(1)
    page.select_option("#alert-filter", "ground")
    expect(page.locator("#alerts li")).to_have_count(3)


def test_the_closed_deployment_says_so_and_keeps_its_reversed_node(page):
    expect(page.locator("#deployment")).to_contain_text(f"{troubled.NAME} (present)")
    page.select_option("#deployment", "1")
    expect(page.locator("#now-title")).to_have_text("This deployment is closed")
    page.get_by_role("link", name="Survey", exact=True).click()
    expect(page.locator("#map-note")).to_contain_text("8 of 9 stations were healthy")
    expect(page.locator("#fixes")).to_contain_text(f"{troubled.REVERSED}: reversed polarity")
    assert "Record about" not in page.locator("body").inner_text()


def test_the_survey_names_what_is_touched_and_says_why_a_result_is_missing(page, folder):
    page.get_by_role("link", name="Survey", exact=True).click()
    expect(page.locator("#gather-note")).to_contain_text("from GH.S001")
    red = page.locator("#map").evaluate(
        """canvas => {
            const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
            const at = data.findIndex((value, at) => at % 4 === 0 && value === 208 && data[at + 1] === 2) / 4;
            return { x: at % canvas.width, y: Math.floor(at / canvas.width) + 6 };
        }"""
    )
    page.locator("#map").click(position=red)
    expect(page.locator("#readout")).to_have_text(f"{troubled.REVERSED}: polarity\nEast 412361.5 m, north 5412301 m")
    readouts = []
    for y in (30, 200):
        page.locator("#hv").click(position={"x": 150, "y": y})
        readouts.append(page.locator("#readout").inner_text())
    assert readouts[0] == readouts[1] and readouts[0].startswith("H/V 0.")
    for note in ("#profile-note", "#image-note"):
        expect(page.locator(note)).to_contain_text("the inversion is off")

    page.select_option("#source", "GH.S009")
    expect(page.locator("#gather-note")).to_contain_text("from GH.S009: RMS ratio")
    with Store(folder) as store:  # as in a deployment's first minute
        store.remove(*STACKS.values())
    page.select_option("#source", "GH.S002")
    expect(page.locator("#gather-note")).to_contain_text("No gather from GH.S002")
    expect(page.locator("#stale")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
