"""Each kind of alert, from the monitor's own events through a real InfluxDB to Grafana's marks, tables and rules."""

import json
import re
import time
from pathlib import Path
from typing import get_args

import pytest

from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.sections.alerts import AlertKind
from monitor.outputs.grafana.queries import SILENT
from monitor.outputs.sinks.influx import InfluxSettings, InfluxSink, line_of
from monitor.results.condition.points import heartbeat_point
from monitor.store.field_types import INTEGERS, typed_fields
from monitor.store.points import point
from monitor.store.store import Store
from tests.synthetic import wireless

FOLDER = Path(__file__).parents[3] / "dashboards"
BOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
(GROUP,) = json.loads((FOLDER / "alert-rules.yaml").read_text())["groups"]
KINDS = get_args(AlertKind)
LONG_AGO_NS, WORSE = 1_500_000_000 * 10**9, "It has grown worse, in a message that is far longer than 25 characters."


@pytest.fixture(scope="module")
def ask(influxd):
    """Asks a database with a site for each kind, named for it. Each has an alert that is over, and an old open one."""
    for kind in KINDS:
        alerts, now_ns = OpenAlerts(), time.time_ns()
        sink = InfluxSink(InfluxSettings(url=influxd.url, version=1, database="kinds"), kind)
        sink.write([*alerts.fire(kind, None, "It began.", now_ns - 1), *alerts.resolve(kind, None, "Over.", now_ns)])
        alerts = OpenAlerts()
        sink.write(
            [
                *alerts.fire(kind, None, "Long ago.", LONG_AGO_NS),
                *alerts.fire(kind, None, WORSE, LONG_AGO_NS + 1, "critical"),
            ]
        )
        seen = alerts.all()[0].event("acknowledged", "Seen.", now_ns)
        sink.write([point("alert", now_ns, seen.tags, **seen.fields, note="on my way")])
        sink.close()
    return lambda query: influxd.influxql(
        "kinds", query.replace("$timeFilter", "time > now() - 1h").replace("${site:regex}", ".*")
    )


@pytest.mark.parametrize("board", BOARDS)
def test_a_mark_has_its_kind_for_a_title(ask, board):
    (target,) = (notes["target"] for notes in BOARDS[board]["annotations"]["list"] if notes["name"] == "Alerts")
    marks = ask(target["query"])
    assert {mark[target["titleColumn"]] for mark in marks} == set(KINDS)
    # Grafana 12 calls a column "alert.title", and takes for the title the one that matches no text or tag column.
    claimed = [target["textColumn"], *target["tagsColumn"].split(",")]
    unclaimed = [column for column in marks[0] if not any(name in f"alert.{column}" for name in claimed)]
    assert unclaimed == ["time", target["titleColumn"]]


def open_rows(ask, board):
    (table,) = (panel for panel in BOARDS[board]["panels"] if panel["title"] == "Open alerts")
    (only,) = table["transformations"][0]["options"]["filters"]
    assert only["config"]["id"] == "equal"
    rows = ask(table["targets"][0]["query"])
    return table, [row for row in rows if row[only["fieldName"]] == only["config"]["options"]["value"]]


@pytest.mark.parametrize("board", ["fleet", "overview"])
def test_open_alerts_are_listed_whole_however_old_and_with_words_for_their_kinds(ask, board):
    table, rows = open_rows(ask, board)
    assert sorted(row["kind"] for row in rows) == sorted(KINDS)
    assert {(row["Message"], row["Severity"], row["Raised"]) for row in rows} == {(WORSE, 2, LONG_AGO_NS // 10**6)}
    assert {row["Acknowledged"] for row in rows} == {"yes: on my way"}
    (column,) = (each for each in table["fieldConfig"]["overrides"] if each["matcher"]["options"] == "kind")
    (words,) = (each["value"][0]["options"] for each in column["properties"] if each["id"] == "mappings")
    assert set(words) == set(KINDS) and not any("_" in shown["text"] for shown in words.values())


def test_each_kind_of_alert_reaches_its_rule_while_it_is_open_and_once_if_it_was_brief(small_survey):
    status = wireless.status_of(small_survey / "results")
    queries = {rule["title"]: rule["data"][0]["model"]["query"] for rule in GROUP["rules"]}

    def rules_of(kind, resolved, new):
        alerts = [{"id": "a", "kind": kind, "resolved": resolved, "expected": False}]
        fields = heartbeat_point(status | {"alerts": alerts}, new, 0, 0).fields
        return [
            title for title, query in queries.items() if (name := re.search(r'max\("(\w+)"', query)) and fields[name[1]]
        ]

    expected = dict.fromkeys(("velocity_change", "waveform_change", "f0_change", "zone"), "Ground velocity changed")
    expected |= dict.fromkeys(("clock", "polarity", "dead_channel", "silent_station"), "A station has failed")
    expected |= {"blind": "Monitor is blind", "data_loss": "Data was lost", "position": "Station positions are wrong"}
    for kind, title in expected.items():
        assert rules_of(kind, None, ()) == rules_of(kind, "2020-01-01", {"a"}) == [title]
        assert rules_of(kind, "2020-01-01", ()) == []


def test_the_fleet_shows_a_killed_monitor_first_and_nothing_stale_as_the_present(influxd):
    for site, age_s, level in (("well", 50, 0), ("sliding", 10, 4), ("killed", 200, 0), ("forgotten", 20 * 86400, 0)):
        sink = InfluxSink(InfluxSettings(url=influxd.url, version=1, database="fleet"), site)
        fields = {"level": level, "situation": "words", "open_alerts": 0, "percent": 0.1, "results_ms": 1}
        sink.write([point("heartbeat", time.time_ns() - age_s * 10**9, {}, **fields)])
        sink.close()

    def rows(board, title, site=".*"):
        (panel,) = (panel for panel in BOARDS[board]["panels"] if panel["title"] == title)
        return influxd.influxql("fleet", panel["targets"][0]["query"].replace("${site:regex}", site))

    levels = {row["site"]: row["Level"] for row in rows("fleet", "Sites now")}
    assert levels == {"well": 0, "sliding": 4, "killed": SILENT, "forgotten": SILENT} and SILENT > 4
    assert len(rows("fleet", "Last heartbeat")) == 4
    assert [row["Level"] for row in rows("overview", "Now", "killed")] == [SILENT]
    assert rows("overview", "dv/v now", "well") and not rows("overview", "dv/v now", "killed")


def test_a_field_has_one_type_whatever_its_value():
    assert "directivity=1," in line_of(point("noise", 0, directivity=1, turn=0.5), "site")
    assert "picks=3i" in line_of(point("curve", 0, picks=3.0), "site")


def test_the_declared_types_are_those_of_a_runs_points(troubled_run):
    with Store(troubled_run / "out") as store:
        assert set(store.measurements()) <= INTEGERS.keys()
        for one in (one for name in store.measurements() for one in store.points(name)):
            assert list(map(type, typed_fields(one).values())) == list(map(type, one.fields.values())), one
