"""Real pairs that are kilometres apart: nine days on the sea floor, and a day in Tokyo."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest

from acquisition.packet import parse_time
from acquisition.stations import read_stations
from monitor.analyses.backtest.of_correlations import Rerun
from monitor.store.correlations.table import CorrelationTable
from monitor.store.store import Store
from processors.dvv.seasons.weather import NO_WEATHER
from tests.command import answer, groundhum, stored, summary
from tests.recordings.recorded import firings, packets_of, readings, through_pipeline

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def gofar(data, made_once):
    """Replayed in two parts, with G06's alert open in between."""

    def make(out):
        files, options = sorted((data / "gofar").glob("*.mseed")), ("--stations", data / "gofar/stations.csv")
        groundhum("replay", *[one for one in files if one.name[4:] < "2008-02-08"], *options, "--out", out)
        groundhum("replay", *files, *options, "--out", out, "--extend")

    return made_once("gofar", make)


def steps_of(out):
    with Store(out) as store:
        table = CorrelationTable(store)
        return [list(step) for _, step in groupby(table.read(table.entries()), lambda record: record.end_ns)]


def test_of_gofars_tones_and_shaking_only_the_fall_under_one_station_is_told(gofar):
    (alert,) = summary(gofar)["alerts"]
    assert (alert["kind"], alert["severity"], alert["confirmed"]) == ("velocity_change", "warning", True)
    assert "2008-02-06T14" < alert["finding"]["since"] < alert["time"] < "2008-02-07T14"
    assert "just under ZD.G06 has fallen" in alert["message"] and alert["finding"]["is_local"]
    assert "lag sides" not in alert["message"]  # those of an autocorrelation are one
    assert [one["message"] for one in answer("backtest", gofar)["alerts"]] == [alert["message"]]
    next_day = range(parse_time("2008-02-07T00:00Z"), parse_time("2008-02-07T12:00Z"))
    places = [point for point in stored(gofar, "dvv_place") if point.time_ns in next_day]
    g04, g06 = ([p.fields["percent"] for p in places if p.tags["station"] == name] for name in ("ZD.G04", "ZD.G06"))
    assert np.abs(g04).max() < 1 and -5 < np.median(g06) < -1.5  # its resonance falls by 5%, and recovers


def test_gofar_is_quiet_and_within_its_errors_from_any_of_its_first_days(gofar):
    steps, found = steps_of(gofar), []
    for day in range(4):
        rerun = Rerun({}, NO_WEATHER, is_hourly=False)
        points = [point for step in steps[48 * day :] for point in rerun.add(step)]
        assert [alert.fields.get("worst_place") for alert in firings(points)] == ["ZD.G06"]
        found.append(readings(points))
    percent, errors = np.hstack(found)
    assert len(percent) > 1300 and np.abs(percent).max() < 5 and np.mean(np.abs(percent) < 2 * errors) >= 0.9


def test_a_step_that_lacks_a_station_is_not_taken_for_a_precise_one(gofar):
    rerun, noise = Rerun({}, NO_WEATHER, is_hourly=False), {}
    for step in steps_of(gofar):
        list(rerun.add(step))
        if (watched := rerun.stage.watched) and watched.reading.step:
            noise.setdefault(int(np.count_nonzero(step[0].counts)), []).append(watched.reading.step.noise[0])
    assert min(noise[1]) > np.median(noise[3])  # one autocorrelation, against both and the pair


def test_a_stations_alert_outlasts_an_edit_of_the_table(gofar):
    rerun, points, edit_ns = Rerun({}, NO_WEATHER, is_hourly=False), [], parse_time("2008-02-06T00:00Z")
    steps = steps_of(gofar)
    moved = replace(steps[0][0].layout, positions_m=steps[0][0].layout.positions_m + 100).with_key()
    for (record,) in steps:
        points += rerun.add([replace(record, layout=moved) if record.end_ns > edit_ns else record])
    (alert,) = firings(points)
    assert moved.key != steps[0][0].layout.key and alert.fields["worst_place"] == "ZD.G06"
    (unedited,) = firings(stored(gofar, "alert"))
    assert alert.fields["percent"] == pytest.approx(unedited.fields["percent"], abs=0.3)


@pytest.mark.parametrize("percent", [0, 3, 12, 25])
def test_tokyos_slow_waves_are_within_the_lags_that_are_measured(data, percent):
    """They take 14 s for the 7 km."""
    stations, onset = read_stations(data / "tokyo/stations.csv"), "2010-12-16T14:00Z"
    packets = packets_of(data / "tokyo/*.[sS][aA][cC]", ("AYHM", "ENZM"), onset if percent else None, percent)
    points = through_pipeline(packets, stations)[1]
    found, errors = readings(points, "2010-12-16T19:00Z" if percent else "1970-01-01")
    assert np.mean(np.abs(found + percent) < np.maximum(2 * errors, percent / 10)) >= 0.9
    told = [alert.fields["percent"] for alert in firings(points)]
    assert told == pytest.approx([-percent] if percent else [], rel=0.1)
