import hashlib
import lzma
import shutil
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pytest

from acquisition.simulator.survey import Survey, circle, line
from monitor.runtime.checkpoint_migration import upgrade_pipeline
from monitor.runtime.replay.job import settings_text
from monitor.runtime.site_file import load_site
from monitor.store.documents.results import CHECKPOINT, RUN
from monitor.store.store import Store
from tests.command import answer, groundhum, refusal, results, summary
from tests.synthetic.simulated import pipeline_for, run_through, windows_of

FIXTURES = Path(__file__).parent / "fixtures"


def unpacked(folder, store, fixture="format-1"):
    """The stores are of the survey in site.toml, each with another form of the checkpoint.

    In order of age: `groundhum` (commit c357dc3), `references`, `halves`, `rows` (commit fb15508) and `dataclasses`.
    """
    shutil.copytree(FIXTURES / fixture, folder, dirs_exist_ok=True)
    (folder / "out").mkdir()
    (folder / "out/groundhum.sqlite").write_bytes(lzma.decompress((folder / f"{store}.sqlite.xz").read_bytes()))
    return folder


def resumed(folder, count, onset_s, duration_s):
    """The output folder and its results before and after, on a longer recording. Nothing may be lost."""
    out, before = folder / "out", results(folder / "out")
    survey = ("--layout", "circle", "--count", count, "--rate", 100, "--band", 8, 35, "--three-component", 1)
    softening = ("--scenario", "step", "--percent", -4, "--onset", onset_s)
    groundhum("simulate", "--out", folder, *survey, *softening, "--duration", duration_s)
    assert "afresh" not in groundhum("run", folder / "site.toml").stderr
    after = results(out)
    assert all(point in after[name] for name, points in before.items() for point in points)
    return out, before, after


@pytest.fixture
def format_1(tmp_path):
    return unpacked(tmp_path, "groundhum")


def test_format_1_opens_whole(format_1):
    out = format_1 / "out"
    (alert,) = answer("alerts", out)["alerts"]
    assert (alert["id"], alert["kind"], alert["resolved"]) == ("78a5e78e", "velocity_change", None)
    assert alert["severity"] == "warning"
    assert results(out)["dvv"][-1].fields["percent"] == pytest.approx(-4.07, abs=0.005)
    assert "Enough is recorded" in groundhum("status", out).stdout
    for kind in ("csv", "sac"):
        groundhum("export", out, "--format", kind, "--out", format_1 / kind)
        assert list((format_1 / kind).iterdir())
    groundhum("report", out)
    assert "fallen by 3.74" in (out / "report.html").read_text()
    assert "They begin at the upgrade" in refusal("measure", out)
    assert "They begin at the upgrade" in refusal("export", out, "--format", "netcdf")
    assert answer("backtest", out)["source"] == "readings"
    with Store(out) as store:
        assert store.version == 1  # only the monitor that owns a store upgrades it


@pytest.mark.parametrize(
    "store",
    [
        "groundhum",
        "rows",
        "dataclasses",
        *(pytest.param(one, marks=pytest.mark.long) for one in ("references", "halves")),
    ],
)
def test_format_1_resumes_with_its_baseline_and_its_open_alert(tmp_path, store):
    out, before, after = resumed(unpacked(tmp_path, store), count=7, onset_s=330, duration_s=900)
    assert (after["baseline"], after["alert"]) == (before["baseline"], before["alert"])
    assert summary(out)["end"] == "2026-01-05T09:15:00Z"
    assert after["dvv"][-1].fields["percent"] == pytest.approx(-4, abs=1)
    with Store(out) as opened:
        gather = opened.get(RUN)["gather"]
    assert gather["stacked_s"] > 880 and gather["convergence"] > 0.8
    measured = answer("measure", out)
    assert "begin at the upgrade" in measured["notes"][0] and measured["reference"]["start"] > "2026-01-05T09:08"
    assert answer("backtest", out)["source"] == "readings"


def test_format_2_is_measured_and_backtested_across_a_restart(tmp_path):
    out, before, after = resumed(unpacked(tmp_path, "correlations", "format-2"), count=7, onset_s=330, duration_s=900)
    assert (after["baseline"], after["alert"]) == (before["baseline"], before["alert"])
    (again,), (stored,) = (answer(command, out)["alerts"] for command in ("backtest", "alerts"))
    assert all(again[key] == stored[key] for key in ("id", "time", "severity", "confirmed", "resolved"))
    # The stored alert's size is that of the version which raised it, so today's is taken from one unbroken run.
    shutil.copytree(tmp_path, unbroken := tmp_path / "unbroken", ignore=shutil.ignore_patterns("out", "unbroken"))
    groundhum("run", unbroken / "site.toml")
    (today,) = summary(unbroken / "out")["alerts"]
    assert again["finding"]["percent"] == pytest.approx(today["finding"]["percent"], abs=0.05)
    first, _, last = answer("measure", out, "--stack", 300, "--band", 10, 35)["series"][0]["readings"]
    assert last["percent"] - first["percent"] == pytest.approx(-4, abs=0.5)


@pytest.mark.long
def test_an_alert_from_before_the_upgrade_resolves_when_the_ground_is_back(format_1):
    survey = ("--layout", "circle", "--count", 7, "--rate", 100, "--band", 8, 35, "--three-component", 1)
    # A return during the upgrade itself counts as gradual, and so must hold for an hour.
    groundhum("simulate", "--out", format_1, *survey, "--duration", 4400)
    groundhum("run", format_1 / "site.toml")
    (alert,) = summary(format_1 / "out")["alerts"]
    assert alert["id"] == "78a5e78e"
    assert alert["resolved"]


@pytest.mark.parametrize("store", ["verticals", "components"])
def test_a_small_sites_store_resumes_with_its_baseline(tmp_path, store):
    out, before, after = resumed(unpacked(tmp_path, store, "format-1/small"), count=3, onset_s=660, duration_s=1320)
    assert after["baseline"] == before["baseline"]
    assert all(alert["resolved"] is None for alert in summary(out)["alerts"])
    # Three verticals read with errors of nearly 2%, so one reading would pass or fail by chance.
    percent, error = np.mean([(p.fields["percent"], p.fields["error_percent"]) for p in after["dvv"][-6:]], axis=0)
    assert percent == pytest.approx(-4, abs=max(2 * error, 0.5)) and percent < -error


def test_horizontals_that_were_stacked_without_their_verticals_carry_on():
    survey = Survey(circle(7), 330, rate_hz=100, band_hz=(5, 36), three_component=7, love=1)
    expected, (upgraded, channels) = run_through(survey), pipeline_for(survey, {})
    for number, window in enumerate(windows_of(survey, upgraded, channels)):
        list(upgraded.add(window))
        if number == 8:  # within a step
            love = upgraded.love.state
            parts = [(at, part.frequencies_hz, part.sums, part.counts) for at, part in love.parts.items()]
            old = {"stations": love.stations, "spectra": [spectra[1:] for spectra in love.spectra], "parts": parts}
            saved = {"start_ns": upgraded.start_ns, "end_ns": upgraded.end_ns, "step_open": True, "love": old}
            upgraded.restore(upgrade_pipeline(saved, upgraded.setup))
            assert not upgraded.love.state.with_verticals
    assert upgraded.love.curve().picks == expected.love.curve().picks != ()
    assert upgraded.love.ellipticity(upgraded.assess("run").fundamental)


def test_blows_faults_and_misplaced_stations_that_were_saved_as_rows_carry_on():
    pipeline = pipeline_for(Survey(line(12, 2.0), 60, rate_hz=200), {})[0]
    suspect, samples = np.isin(np.arange(12), (2, 7)), np.ones((12, 50))
    position = {"recent": [[[2, 7]]], "accused": [[[2, 7], "Swap them."]], "doubted": suspect, "calm_checks": 0}
    ground = {"starts_ns": [], "log_velocities": [], "slowest": None, "earlier": None, "moved_since_ns": 5}
    saved = {
        "start_ns": 0,
        "end_ns": 9,
        "step_open": False,
        "survey": {
            "end_ns": 9,
            "busy_until_ns": 8,
            "tail": None,
            "blows": [[at, 1, -4.0, samples] for at in (1, 2, 3)],
        },
        "faults": {"since_ns": [["clock", 3, 7]]},
        "alerts": {"open": [["polarity", "GH.S002", "0a1b2c3d"]], "severities": {"0a1b2c3d": "critical"}},
        "placement": {
            "waiting": [],
            "waiting_since_ns": 0,
            "alert": position | {"confirmations": np.zeros(12, dtype=int)},
            "ground": ground,
        },
    }
    pipeline.restore(upgrade_pipeline(saved, pipeline.setup))
    assert [(blow.time_ns, blow.source_m) for blow in pipeline.hammer.recent()] == [(1, -4), (2, -4), (3, -4)]
    assert pipeline.faults.state.since_ns == {("clock", 3): 7}
    assert [(alert.id, alert.severity) for alert in pipeline.alerts.find("polarity", "GH.S002")] == [
        ("0a1b2c3d", "critical")
    ]
    assert pipeline.placement.document() == {
        "misplaced": ["GH.S003", "GH.S008"],
        "advice": "Swap them.",
        "moved_since_ns": 5,
    }


@pytest.mark.parametrize(
    "path",
    [
        (),
        ("intake", "timeline"),
        ("pipeline", "stages"),
        ("pipeline", "stages", "hv", "gate"),
        ("pipeline", "stages", "change"),
    ],
)
def test_a_checkpoint_with_an_unknown_key_is_refused_and_kept(tmp_path, path):
    out = unpacked(tmp_path, "dataclasses") / "out"
    with Store(out) as store:
        reduce(getitem, path, saved := store.get(CHECKPOINT))["from_the_future"] = {}
        store.put(CHECKPOINT, saved)
    site = (tmp_path / "site.toml").read_text()
    (tmp_path / "site.toml").write_text(site.replace('path = "waveforms"', 'url = "seedlink://127.0.0.1:1"'))
    message = refusal("run", tmp_path / "site.toml")
    assert "from_the_future" in message and "cannot be read by this version" in message
    with Store(out) as store:
        np.testing.assert_equal(store.get(CHECKPOINT), saved)


def test_new_settings_leave_the_digest_by_which_a_replay_is_extended_as_fb15508_wrote_it():
    site = load_site(None, dict.fromkeys(("source", "weather", "notify"), ({"url": "mqtt://broker"},)))
    assert hashlib.sha256(settings_text(site).encode()).hexdigest()[:16] == "5f6f37e0a0627655"
