"""Every view of a period shows the same facts, and later events do not change them."""

import json
import random
import re
import shutil
from urllib.parse import urlencode

import pytest

from acquisition.packet import NS, iso_time, parse_time
from monitor.config.sections.connections import StoreSettings
from monitor.config.sections.page import PageSettings
from monitor.outputs.page.server import serve_page
from monitor.outputs.report.contents import read_report
from monitor.outputs.report.html import report_html
from monitor.results.period import period_of, read_period
from monitor.store.retention import thin
from monitor.store.store import Store
from tests.command import answer, groundhum
from tests.services.browser import fetch
from tests.synthetic import troubled
from tests.synthetic.wireless import START_NS


def random_spans_s(count, seed):
    chance = random.Random(seed)
    return [tuple(sorted(chance.sample(range(troubled.CLOSED_S + 1, 3840), 2))) for _ in range(count)]


def facts_of(folder, start_s, end_s):
    with Store(folder) as store:
        return read_period(store, period_of(store, START_NS + start_s * NS, START_NS + end_s * NS))


def report_of(folder, start_s, end_s):
    report = read_report(folder, {}, START_NS + start_s * NS, START_NS + end_s * NS)
    del report.details["Issued"]
    return report


@pytest.fixture(scope="module")
def in_influx(troubled_run, influxd, tmp_path_factory):
    site = tmp_path_factory.mktemp("periods") / "site.toml"
    site.write_text(f'[influxdb]\nurl = "{influxd.url}"\nversion = 1\ndatabase = "periods"')
    assert answer("export", troubled_run / "out", "--influxdb", site)["skipped"] == 0
    return lambda query: influxd.influxql("periods", query)


@pytest.mark.parametrize(("start_s", "end_s"), [(1080, 1740), (1300, 1700), *random_spans_s(4, seed=0)])
def test_page_report_status_and_influxdb_agree(troubled_run, in_influx, start_s, end_s):
    out, start, end = troubled_run / "out", troubled.at(start_s), troubled.at(end_s)
    facts = answer("status", out, "--from", start, "--to", end)["period"]
    with serve_page(out, PageSettings(port=0)) as url:
        assert json.loads(fetch(f"{url}api/period?{urlencode({'start': start, 'end': end})}")[1]) == facts

    report = report_of(out, start_s, end_s)
    sections, text = {section.title: section for section in report.sections}, report_html(report)
    assert " ".join(facts["coverage"]["words"]) in sections["The recording"].lines
    assert [row[:3] for row in sections["Stations' faults"].table[1:]] == [
        (fault["station"], fault["kind"], fault["start"]) for fault in facts["faults"]
    ]
    rows = sections["All alerts"].table[1:]
    assert [(row[0], row[1], row[3]) for row in rows] == [
        (alert["time"], alert["severity"], alert["resolved"] or "open") for alert in facts["alerts"]
    ]
    assert ('class="good"' in text) <= (facts["coverage"]["data_share"] > 0.95)

    start_ns, end_ns = parse_time(start), parse_time(end)
    whole_ns = watched_ns = 0
    for row in in_influx("SELECT * FROM coverage"):
        overlap_ns = max(min(row["time"], end_ns) - max(row["time"] - row["length_s"] * NS, start_ns), 0)
        whole_ns, watched_ns = (
            whole_ns + overlap_ns * row["whole"],
            watched_ns + overlap_ns * (row["state"] == "watched"),
        )
    shares = facts["coverage"]["whole_share"], facts["coverage"]["watched_share"]
    assert shares == pytest.approx((whole_ns / (end_ns - start_ns), watched_ns / (end_ns - start_ns)), abs=1e-5)
    ended = {row["id"] for row in in_influx(f"SELECT * FROM alert_state WHERE ended = 1 AND time < {start_ns}")}
    query = f"SELECT max(ended) FROM alert_state WHERE time <= {end_ns + 1000} GROUP BY id, kind, station"
    rows = [row for row in in_influx(query) if row["id"] not in ended]
    assert {row["id"]: bool(row["max"]) for row in rows} == {
        one["id"]: bool(one["resolved"]) for one in facts["alerts"]
    }
    assert [row["station"] for row in rows if row["kind"] == "polarity"] == [one["station"] for one in facts["faults"]]


def test_shares_are_of_the_period_asked_for_and_survive_thinning(troubled_run, tmp_path):
    thinned = shutil.copytree(troubled_run / "out", tmp_path / "out")
    with Store(thinned) as store:
        steps, sent = len(list(store.points("coverage"))), store.unread("new", 10**6)[-1][0]
        thin(store, StoreSettings(), START_NS + 30 * 86400 * NS, readers=[])
        assert len(list(store.points("coverage"))) < steps / 1.2 and store.unread("new", 10**6)[-1][0] <= sent
    for start_s, end_s in random_spans_s(40, seed=1):
        coverage = facts_of(troubled_run / "out", start_s, end_s)["coverage"]
        lost_s = max(min(end_s, troubled.OUTAGE_S[1]) - max(start_s, troubled.OUTAGE_S[0]), 0)
        assert coverage["data_share"] == pytest.approx(1 - lost_s / (end_s - start_s))
        edges = [troubled.at(start_s), *(span["end"] for span in coverage["spans"])]
        assert [span["start"] for span in coverage["spans"]] == edges[:-1] and edges[-1] == troubled.at(end_s)
        assert facts_of(thinned, start_s, end_s)["coverage"]["spans"] == coverage["spans"]
        assert facts_of(thinned, start_s, end_s)["coverage"]["whole_share"] == pytest.approx(coverage["whole_share"])


def test_a_report_is_the_same_at_its_periods_end_and_after_the_ground_has_slid_further(troubled_run):
    end_s = troubled.COPIES_S[1]
    then, later = (report_of(troubled_run / folder, 600, end_s) for folder in (f"at-{end_s}", "out"))
    assert then == later
    text = re.sub(r'src="[^"]*"', "", report_html(later))
    assert "fallen by 2." in text and not re.search("critical<(?!/td><td>No data)|fallen by 5|Acknowledged", text)
    assert "between 2026-01-05 09:20 UTC and 2026-01-05 09:30 UTC, while there was no data" in text


def test_an_outage_that_is_still_going_on_counts_up_to_the_end_asked_for(troubled_run):
    end_s = troubled.COPIES_S[0]
    then, later = (facts_of(troubled_run / folder, 600, end_s) for folder in (f"at-{end_s}", "out"))
    assert then["alerts"] == later["alerts"] and then["coverage"]["spans"][-1]["state"] == "no_data"
    # The step that the outage cut short is stored only when data comes again.
    assert then["coverage"]["data_share"] == pytest.approx(later["coverage"]["data_share"], abs=61 / (end_s - 600))
    assert (
        f"to {iso_time(START_NS + end_s * NS)}"
        in groundhum("status", troubled_run / "out", "--to", troubled.at(end_s)).stdout
    )
