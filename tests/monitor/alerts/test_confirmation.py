"""When a velocity alert is confirmed, on readings whose views and noise are made up; and on real recordings."""

import re

import numpy as np
import pytest

from acquisition.packet import NS
from monitor.alerts.ground.change_message import _unevenness, describe_one_series
from monitor.alerts.ground.velocity_change import VelocityAlerts
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.sections.alerts import AlertSettings
from processors.dvv.correlations.noise_field import NoiseField
from processors.dvv.deciding.criteria import Watchlist
from processors.dvv.deciding.detector import Detector
from processors.dvv.deciding.evidence import weigh
from processors.dvv.measuring.reading import Measurement
from processors.dvv.units import Estimate
from tests.command import answer, groundhum, results

# The series are the whole site, three bands, two lag sides and two groups of pairs.
EVERYWHERE, ONE_BAND, OPPOSITE_SIDES = (
    np.ones(8),
    np.array([1, 0, 0, 3, 1, 1, 1, 1]),
    np.array([1, 1, 1, 1, 3, -1, 1, 1]),
)


def events(change, level_db=lambda minute: 0, is_line=False, minutes=240):
    """(minute, state, confirmed, severity, message). `change` gives the series at each minute."""
    watchlist = Watchlist(
        8, range(1, 4), views=(("lag sides", range(4, 6)), ("groups", range(6, 8))), sees_sources_move=not is_line
    )
    detector, random, noise = (
        Detector(AlertSettings().criteria, 60, 300, watchlist),
        np.random.default_rng(0),
        np.full(8, 0.15),
    )
    alerts, found = VelocityAlerts(AlertSettings(), detector, OpenAlerts()), []
    for minute in range(1, minutes):
        reading = Measurement(change(minute) + random.normal(0, noise), noise, 0 * noise)
        field = NoiseField(np.zeros(2), np.full(6, 100.0 + level_db(minute)), np.full(6, 0.1))
        for news in detector.add(60.0 * minute, reading, field):
            for point in alerts.update(news, describe_one_series, 60 * minute * NS):
                found.append(
                    (minute, point.tags["state"], *map(point.fields.get, ("confirmed", "severity", "message")))
                )
    return found


def during(first, last, size=1.0):
    return lambda minute: size * (first < minute <= last)


def test_a_fall_in_all_views_and_the_same_noise_is_confirmed_at_once():
    ((minute, *event, message),) = events(during(60, 999, -8 * EVERYWHERE))
    assert (minute, *event) == (65, "firing", True, "critical")
    assert "frequency bands, lag sides and groups" in message and "the noise is as it was before" in message


@pytest.mark.parametrize(
    ("views", "doubt"), [(ONE_BAND, "at most one frequency band"), (OPPOSITE_SIDES, "lag sides disagree")]
)
def test_a_fall_that_the_views_do_not_share_is_never_critical_however_large_and_is_withdrawn(views, doubt):
    firing, resolved = events(during(60, 150, -20 * views))
    assert firing[1:4] == ("firing", False, "warning") and doubt in firing[4]
    assert resolved[1:4] == ("resolved", False, "warning") and "withdrawn" in resolved[4]


def test_a_fall_that_one_lag_side_lacks_is_not_confirmed():
    (firing,) = events(during(60, 999, -np.array([1, 1, 1, 1, 2, 0, 1, 1])))
    assert firing[1:3] == ("firing", False) and "lag sides disagree" in firing[4]


def test_a_fall_that_comes_with_other_noise_waits_until_it_has_outlasted_that():
    firing, confirmed = events(during(60, 999, -8 * EVERYWHERE), during(60, 120, 20))
    assert firing[1:4] == ("firing", False, "warning") and "may be the cause" in firing[4]
    assert confirmed[1:4] == ("worse", True, "critical") and 120 < confirmed[0] < 135


def test_a_fall_that_goes_with_its_noise_is_withdrawn():
    found = events(during(60, 120, -8 * EVERYWHERE), during(60, 120, 20))
    assert [event[1:4] for event in found] == [("firing", False, "warning"), ("resolved", False, "warning")]


def test_a_line_confirms_a_small_fall_only_after_half_a_day_in_which_the_noise_has_changed_and_come_back():
    fall = during(60, 999, -1.5 * EVERYWHERE)
    firing, confirmed = events(fall, during(120, 180, -20), is_line=True, minutes=900)
    assert firing[:3] == (65, "firing", False) and "cannot tell" in firing[4]
    assert confirmed[1:3] == ("worse", True) and 65 + 720 <= confirmed[0] < 65 + 750
    assert events(fall, is_line=True, minutes=900) == [firing]
    assert events(during(60, 999, -4 * EVERYWHERE), is_line=True)[0][:3] == (65, "firing", True)


@pytest.mark.parametrize(("series", "size"), [(0, 2.7), (8, 5.2)])
def test_a_change_counts_as_too_large_for_a_moved_source_only_by_more_than_its_error(series, size):
    watchlist = Watchlist(9, range(1, 4), range(8, 9), (("lag sides", range(4, 6)),))
    fall = -np.r_[np.full(8, 1 if series else size), size - 1]
    are_large = [
        weigh(Estimate(fall, np.full(9, error)), -1, series, watchlist, True, False, 0).is_large for error in (0.1, 0.3)
    ]
    assert are_large == [True, False]


def test_one_channel_confirms_even_a_large_fall_only_after_half_a_day():
    autocorrelation = np.array([1, 1, 1, 1, np.nan, np.nan, 1, 1])  # which has no two lag sides
    firing, confirmed = events(during(60, 999, -8 * autocorrelation), is_line=True, minutes=900)
    assert firing[:4] == (65, "firing", False, "warning") and "one channel" in firing[4]
    assert confirmed[1:4] == ("worse", True, "critical") and 60 + 720 <= confirmed[0] < 60 + 750


def test_a_rise_that_other_noise_may_explain_is_not_told_and_nor_is_its_end():
    assert events(during(60, 120, 3 * EVERYWHERE), during(60, 120, 20)) == []


def test_a_line_tells_of_a_small_rise_at_once_only_if_it_is_alike_in_all_bands():
    assert events(during(60, 999, np.array([1.5, 0.6, 1.5, 2.4, *[1.5] * 4])), is_line=True) == []
    assert events(during(60, 999, 1.5 * EVERYWHERE), is_line=True)[0][:3] == (65, "firing", False)


def test_a_fall_is_not_measured_from_a_rise_that_was_never_confirmed():
    (firing,) = events(lambda minute: during(60, 90, 3 * ONE_BAND)(minute) + during(90, 999, -EVERYWHERE)(minute))
    assert 90 < firing[0] < 110 and float(re.search(r"fallen by ([\d.]+)", firing[4])[1]) == pytest.approx(1, abs=0.2)


def test_array_warns_of_a_layout_that_cannot_confirm():
    assert "stay unconfirmed" in groundhum("array", "line", "--size", 46, "--count", 24).stdout
    assert answer("array", "triangle", "--size", 60, "--count", 10)["sees_sources_move"]


def test_no_setting_of_the_alerts_changes_a_measurement(softening_survey, tmp_path):
    settings = (softening_survey / "settings.toml").read_text()
    strict = "\n[alerts]\ndaily_cycle_percent = 0\n"
    strict += "".join(f"{kind}threshold_percent = 50\n" for kind in ("", "slow_", "local_"))
    found = []
    for name, text in ("usual", settings), ("strict", settings + strict):
        (tmp_path / f"{name}.toml").write_text(text)
        table, waveforms = softening_survey / "stations.csv", softening_survey / "waveforms"
        groundhum(
            "replay", waveforms, "--stations", table, "--config", tmp_path / f"{name}.toml", "--out", tmp_path / name
        )
        found.append(results(tmp_path / name))
        for point in found[-1]["dvv"]:
            del point.fields["sensitivity_percent"]  # it says what would raise an alert
    usual, strict = found
    assert usual.pop("alert") and not strict.pop("alert", None)
    for name in ("dvv", "dvv_band", "dvv_place", "phase_change", "vs_change", "noise"):
        assert usual[name] == strict[name] != []


@pytest.mark.long
def test_a_loaded_bridge_raises_one_alert_that_is_not_critical(data, tmp_path):
    files = sorted((data / "bridge").glob("XX.*"))
    (alert,) = answer("replay", *files, "--stations", data / "bridge/stations.csv", "--out", tmp_path)["alerts"]
    assert "has risen" in alert["update"] and alert["severity"] == "warning"
    assert "no plain stretch" in alert["update"]


@pytest.mark.parametrize(("error", "is_said"), [(0.3, True), (0.6, False)])
def test_a_change_that_clearly_differs_between_frequencies_is_no_plain_stretch(error, is_said):
    words = _unevenness(Estimate(np.array([-1.0, -2.0, -3.0]), np.full(3, error)), np.array([5.0, 10, 20]))
    assert words == " It is no plain stretch: -1.0% at 5 Hz, and -3.0% at 20 Hz." * is_said


def test_ground_that_follows_its_water_table_is_mostly_quiet(data):
    found = answer("backtest", data / "groundwater/dvv.csv", "--weather", data / "groundwater/water.csv")
    assert len(found["alerts"]) <= 3 and found["open_share"] < 0.5
    assert all(alert["severity"] != "critical" for alert in found["alerts"])
