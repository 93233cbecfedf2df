"""Every query in dashboards/ is put to a real InfluxDB that a live monitor filled, as Grafana would put it."""

import json
import math
import re
import time
from dataclasses import replace
from pathlib import Path

import pytest
from paho.mqtt import publish

from acquisition.files.archive import Archive
from acquisition.formats import json_packet
from acquisition.packet import NS
from acquisition.simulator.scenarios import with_scenario
from acquisition.simulator.survey import Survey, circle
from acquisition.simulator.writer import write_survey
from monitor.store.points import point
from monitor.store.store import Store
from tests.command import groundhum, started, stored, summary, wait_for
from tests.services import servers

pytestmark = pytest.mark.long
FOLDER = Path(__file__).parents[3] / "dashboards"
BOARDS = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}
RULES = {rule["title"]: rule for rule in json.loads((FOLDER / "alert-rules.yaml").read_text())["groups"][0]["rules"]}
PANELS = {f"{name}: {panel['title']}": panel for name, board in BOARDS.items() for panel in board["panels"]}
QUERIES = {name + " B" * at: one["query"] for name, panel in PANELS.items() for at, one in enumerate(panel["targets"])}
for name, board in BOARDS.items():
    QUERIES |= {f"{name}: ${variable['name']}": variable["query"] for variable in board["templating"]["list"]}
    QUERIES |= {f"{name}: {notes['name']} marks": notes["target"]["query"] for notes in board["annotations"]["list"]}

SITE = "O'Neil's \"pit\" (서울), a/b.*"
# A healthy survey gives no cause for these.
REASONS = {"Withheld because", "Fault", "explained by weather"}
SETTINGS = "[stack]\nlength_s = 90\n[change]\nbaseline_s = 180\n[hv]\nwindow_s = 20\n[page]\nenabled = false\n"
SETTINGS += "[inversion]\nlayers = [3]\nlow_velocity = false\neffort = 0.05\nimage = false\n"
SETTINGS += "[alerts]\nthreshold_percent = 0.4\n"
SETTINGS += '[[weather]]\npath = "weather.csv"\n'
SETTINGS += '[[zone]]\nname = "Ring"\nstations = ["*"]\namber_percent = 1\nred_percent = 4\n'
SETTINGS += '[[instrument]]\nname = "water_level_m"\nunit = "m"\npath = "weather.csv"\n'
SETTINGS += '[[works]]\nstart = 2020-01-01\nend = 2100-01-01\nnote = "Piling"\n'


@pytest.fixture(scope="module")
def filled(influxd, tmp_path_factory):
    """The output folder of a ring that has just softened by 2%. One node tells of its battery and radio."""
    folder, start_ns = tmp_path_factory.mktemp("grafana"), (time.time_ns() // (60 * NS) * 60 - 540) * NS
    survey = Survey(stations=circle(), rate_hz=200, duration_s=540, start_ns=start_ns)
    write_survey(with_scenario(survey, "step", 330, -2), folder)
    rows = [f"{start_ns // NS + 3600 * hour},{10 + hour},0.4,2.1" for hour in range(-2, 2)]
    (folder / "weather.csv").write_text("\n".join(["time,temperature_c,rain_mm,water_level_m", *rows]))
    first = next(iter(Archive([folder / "waveforms"]).as_sent(2.0)))
    with servers.mosquitto(folder) as broker:
        url, log = f"mqtt://127.0.0.1:{broker.port}", folder / "run.log"
        site = f'name = {json.dumps(SITE)}\nstations = "stations.csv"\n[[source]]\nurl = "{url}"\n{SETTINGS}'
        (folder / "site.toml").write_text(f'{site}[influxdb]\nurl = "{influxd.url}"\nversion = 1\ndatabase = "boards"')
        with started(log, "run", folder / "site.toml") as monitor:
            wait_for(lambda: "connected" in log.read_text())
            told = json_packet.encode(replace(first, telemetry={"battery_v": 3.9, "signal_dbm": -71.0}))
            publish.single("groundhum/node", told, qos=1, hostname="127.0.0.1", port=broker.port)
            groundhum("publish", folder / "waveforms", "--to", url, "--speed", 40, "--payload", "json")
            wait_for(lambda: any(p.time_ns >= start_ns + 480 * NS for p in stored(folder / "out", "dvv")))
            wait_for(lambda: stored(folder / "out", "site_class"), 500)  # the inversion yields to all other work
            wait_for(lambda: any("percent" in beat.fields for beat in stored(folder / "out", "heartbeat")))
            wait_for(lambda: stored(folder / "out", "heartbeat")[-1].fields["ground_alerts"])
            with Store(folder / "out") as store:
                store.add([point("sensor_change", start_ns + 400 * NS, {"station": "GH.S001"}, message="Swapped.")])
            monitor.terminate()
            assert monitor.wait(60) == 0
    return folder / "out"


def as_regex(name):
    """Grafana's regex format for a variable."""
    return re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", name)


def ask(influxd, query, site=SITE, stations=".*", span_s=6 * 3600, at_s=None):
    until_ms = math.ceil(1000 * (at_s or time.time()))
    values = {
        "$timeFilter": f"time >= {until_ms - 1000 * span_s}ms and time <= {until_ms}ms",
        "$__interval": "1m",
        "${site:regex}": as_regex(site),
        "${station:regex}": stations,
    }
    return influxd.influxql("boards", re.sub(r"\$\{[^}]*\}|\$\w+", lambda found: values[found[0]], query))


def firing_sites(influxd, rule, at_s=None):
    """The rule's own three steps: query, last value of each series, threshold."""
    query, reduce, threshold = rule["data"]
    assert (reduce["model"]["reducer"], threshold["refId"]) == ("last", rule["condition"])
    rows = ask(influxd, query["model"]["query"], span_s=query["relativeTimeRange"]["from"], at_s=at_s)
    assert rows
    last = {row["site"]: row.get("count", row.get("last", row.get("max"))) for row in rows}
    ((limit,), kind) = (threshold["model"]["conditions"][0]["evaluator"][key] for key in ("params", "type"))
    return [site for site, value in last.items() if {"gt": value > limit, "lt": value < limit}[kind]]


@pytest.mark.parametrize("name", QUERIES)
def test_every_column_of_every_query_has_data(influxd, filled, name):
    query = QUERIES[name]
    for figure in ("bedrock_m", "nehrp", "eurocode8"):  # where this small ring withholds one, another field stands in
        if summary(filled)["profile"][figure] is None:
            query = query.replace(figure, "resolved_to_m")
    if "> now() - 150s" in query:  # the monitor has stopped, so its earlier heartbeats stand for the present
        query = query.replace("150s", "1h").removesuffix(" LIMIT 1")
    rows = ask(influxd, query)
    assert rows
    assert {column for column in rows[0] if all(row[column] is None for row in rows)} <= REASONS


def test_every_rule_has_data_and_only_the_softening_fires(influxd, filled):
    beat_s = stored(filled, "heartbeat")[-1].time_ns / NS
    firing = {title: firing_sites(influxd, rule, beat_s) for title, rule in RULES.items()}
    assert firing.pop("Ground velocity changed") == firing.pop("Alerts stay open") == [SITE]
    assert not any(firing.values())


@pytest.mark.parametrize("later_s", [600, 86400])
def test_a_monitor_that_has_stopped_is_named(influxd, filled, later_s):
    assert firing_sites(influxd, RULES["Monitor gone silent"], time.time() + later_s) == [SITE]


def test_names_select_only_themselves(influxd, filled):
    assert {row["value"] for row in ask(influxd, QUERIES["overview: $site"])} == {SITE}
    for other in (".*", SITE[:-2], 'x/ OR "site" =~ /', "' OR ''='", "\\"):
        assert not ask(influxd, QUERIES["field-qc: Stations"], site=other)
    chosen = ask(influxd, QUERIES["field-qc: Stations"], stations=f"({as_regex('GH.S002')}|{as_regex('GH.S010')})")
    assert sorted(row["station"] for row in chosen) == ["GH.S002", "GH.S010"]


def test_panels_show_what_the_store_holds(influxd, filled):
    *_, reading = (
        row["dv/v"] for row in ask(influxd, QUERIES["overview: dv/v"].replace("$__interval", "10s")) if row["dv/v"]
    )
    assert reading == stored(filled, "dvv")[-1].fields["percent"] < -0.5
    assert {row["least fall that may alert"] for row in ask(influxd, QUERIES["overview: dv/v B"])} == {None, -0.4}
    picks = {
        p.fields["frequency_hz"]: p.fields["velocity_m_s"]
        for p in stored(filled, "dispersion")
        if p.tags["mode"] == "0"
    }
    drawn = ask(influxd, QUERIES["dispersion: Dispersion curve"])
    assert {row["Frequency"]: row["Phase velocity"] for row in drawn} == picks
    mark, *_ = ask(influxd, QUERIES["fleet: Alerts marks"])
    assert (mark["text"], mark["site"]) == (stored(filled, "alert")[0].fields["message"], SITE)


def test_queries_keep_to_what_influxdb_3_serves():
    assert len(PANELS) == sum(len(board["panels"]) for board in BOARDS.values())
    for query in [*QUERIES.values(), *(rule["data"][0]["model"]["query"] for rule in RULES.values())]:
        assert "$timeFilter" in query or "time > " in query
        assert not re.search(r"SLIMIT|SOFFSET|\(SELECT|SHOW (?!TAG VALUES FROM)", query)
        called = set(re.findall(r"(\w+)\(", query))
        assert called <= {
            "count",
            "fill",
            "last",
            "max",
            "mean",
            "min",
            "non_negative_difference",
            "now",
            "sum",
            "time",
        }
