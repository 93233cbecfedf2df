"""A street whose noise changes and whose ground does not, until it does. Its day is cut to 100 minutes."""

import copy
import re
from dataclasses import replace

import numpy as np
import pytest

from acquisition.packet import NS
from acquisition.simulator.events import Works
from acquisition.simulator.scenarios import with_scenario
from acquisition.simulator.street import Disturbance, street
from acquisition.simulator.survey import Survey, grid, line
from monitor.store.documents.results import Key
from monitor.store.store import Store
from tests.synthetic.simulated import monitored, pipeline_for, windows_of

SETTINGS = {"stack.length_s": 180, "change.baseline_s": 900}
TRAFFIC = ((0, 8), (1500, 8), (2100, 0.1), (5000, 0.1), (5300, 8), (6000, 8))


def short_street(stations, seed):
    survey = street(Survey(stations=stations, rate_hz=100, band_hz=(6, 36), three_component=0, seed=seed))
    return replace(survey, duration_s=6000, traffic_profile=TRAFFIC, works=(Works(90, 40 * seed, 3200, 3700, 8, 10),))


def alerts_of(survey):
    points = list(monitored(survey, SETTINGS))
    return [(time_s, point) for time_s, point in points if point.measurement == "alert"], points


@pytest.mark.long
def test_night_and_a_building_site_raise_nothing_on_a_line():
    alerts, points = alerts_of(short_street(line(10, 3), 1))
    assert alerts == []
    readings = {time_s: point.fields for time_s, point in points if point.measurement == "dvv"}
    assert readings[4800]["noise_changed"]
    assert readings[4800]["reference"] > 0
    assert readings[4800]["sensitivity_percent"] < 1.5 < readings[3480]["sensitivity_percent"]
    assert readings[6000]["reference"] == 0


@pytest.mark.long
def test_a_line_does_not_take_a_second_machine_for_the_first_in_faster_ground():
    works = (Works(90, 20, 2900, 3800, 3, 12, 1.3), Works(90, 45, 4200, 4700, 3, 12, 1.3))
    alerts, points = alerts_of(replace(short_street(line(10, 3, 0), 4), works=works, duration_s=4800))
    assert alerts == []
    far = [p.fields for _, p in points if p.measurement == "dvv" and p.fields.get("percent", 0) > 5]
    assert far
    assert all("held" in fields for fields in far)


@pytest.mark.long
def test_the_first_minutes_of_a_pile_driver_are_held_like_the_rest():
    busy = street(Survey(line(13, 3, 0), 1560, rate_hz=125, band_hz=(6, 52), seed=1, three_component=0))
    piling = (Disturbance("pile driver", 1200, 600, 143),)
    survey = replace(busy, traffic_profile=(), vehicles_per_minute=8, works=(), disturbances=piling)
    points = monitored(survey, {"change.baseline_s": 900})
    far = [p.fields for _, p in points if p.measurement == "dvv" and p.fields.get("percent", 0) > 4]
    assert far and all("held" in fields for fields in far)


@pytest.mark.long
def test_the_noise_of_a_later_reference_counts_as_a_bias_of_each_step():
    survey = replace(short_street(grid(6), 3), works=(), duration_s=3600)
    pipeline, channels = pipeline_for(survey, SETTINGS)
    shares = {0: [], 1: []}
    for window in windows_of(survey, pipeline, channels):
        list(pipeline.add(window))
        if pipeline.dvv.watched and (step := pipeline.dvv.watched.reading.step):
            shares[min(step.reference, 1)].append(step.bias[0] / step.noise[0])
    assert min(shares[0]) < 0.2 and min(shares[1]) > 9**-0.5  # the reference is the mean of nine steps


@pytest.mark.long
def test_a_line_reads_a_large_fall_at_night():
    survey = replace(short_street(line(10, 3), 5), works=(), duration_s=4500)
    ((time_s, alert),), _ = alerts_of(with_scenario(survey, "step", 3900, -20))
    assert time_s > 3900
    assert re.search(r"fallen by (1[89]|2[01])\.", alert.fields["message"])


@pytest.mark.long
def test_a_fall_at_night_is_one_alert_that_the_morning_bears_out():
    ((time_s, alert),), points = alerts_of(with_scenario(short_street(grid(), 2), "step", 4400, -1))
    assert (alert.tags["kind"], alert.tags["state"]) == ("velocity_change", "firing")
    assert 4400 < time_s < 5000
    morning = [p.fields for at_s, p in points if p.measurement == "dvv" and at_s > 5600]
    assert np.median([fields["percent"] for fields in morning if "percent" in fields]) == pytest.approx(-1, abs=0.35)


@pytest.mark.long
def test_a_fall_that_comes_with_a_machine_is_told_when_it_stops_and_stays_when_it_starts_again():
    works = tuple(Works(60, 20, start_s, start_s + 1200, 40, 0, 1.3) for start_s in (1500, 3600))
    survey = replace(short_street(grid(), 4), works=works, duration_s=5400, traffic_profile=((0, 8), (6000, 8)))
    alerts, points = alerts_of(with_scenario(survey, "step", 1500, -2))
    assert [alert.tags["state"] for _, alert in alerts if alert.tags["state"] != "worse"] == ["firing"]
    again = [p.fields for at_s, p in points if p.measurement == "dvv" and 4500 < at_s < 4800]
    assert again and all(one["reference"] > 0 and abs(one["percent"] + 2) < 0.5 for one in again)


@pytest.mark.long
def test_a_restart_among_references_and_alerts_changes_nothing(tmp_path):
    survey = replace(with_scenario(short_street(grid(6), 3), "step", 2900, -3), duration_s=3300)
    pipeline, channels = pipeline_for(survey, SETTINGS)
    windows = list(windows_of(survey, pipeline, channels))
    expected = [point for window in copy.deepcopy(windows) for point in pipeline.add(window)]
    assert max(point.fields.get("reference", 0) for point in expected) > 0
    assert any(point.measurement == "alert" for point in expected)

    pipeline, found = pipeline_for(survey, SETTINGS)[0], []
    with Store(tmp_path, create=True) as store:
        for window in windows:
            found += pipeline.add(window)
            if (window.end_ns - survey.start_ns) // NS in (500, 1230, 2470, 3020, 3200):
                store.put(Key("state"), pipeline.save())
                pipeline = pipeline_for(survey, SETTINGS)[0]
                pipeline.restore(store.get(Key("state")))
    assert found == expected
