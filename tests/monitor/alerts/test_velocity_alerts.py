"""The life of velocity alerts, on series of readings whose truth is known."""

import numpy as np
import pytest

from acquisition.packet import NS
from monitor.alerts.ground.blind import BlindAlert
from monitor.alerts.ground.change_message import Finding, size_words
from monitor.alerts.ground.velocity_change import VelocityAlerts
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.sections.alerts import AlertSettings
from processors.dvv.deciding.criteria import Watchlist
from processors.dvv.deciding.detector import Detector
from processors.dvv.measuring.reading import Measurement

HOUR, DAY = 3600, 86400


def alert_points(truth, days, noise=0.06, seed=0, **settings):
    """Steps of 150 s in stacks of 300 s, whose readings scatter by `noise`."""
    settings, step_noise = AlertSettings(**settings), np.array([noise * 2**0.5])
    detector = Detector(settings.criteria, 150, 300)
    alerts = VelocityAlerts(settings, detector, OpenAlerts())
    detector.remember(0, 1800, Measurement(np.zeros(1), step_noise / 12**0.5, np.zeros(1)))
    times = np.arange(150, days * DAY, 150.0)
    values = 100 * np.log1p(truth(times) / 100) + np.random.default_rng(seed).normal(0, step_noise, len(times))
    for time, value in zip(times, values):
        for news in detector.add(time, Measurement(np.array([value]), step_noise, 0 * step_noise)):
            yield from alerts.update(news, lambda n: Finding(f"{n.size.in_percent().value[0]} ", {}), round(time * NS))


def events(*arguments, **options):
    return [(point.tags["state"], point.time_ns / NS) for point in alert_points(*arguments, **options)]


def states(*arguments, **options):
    return [state for state, _ in events(*arguments, **options)]


def cycle(times, amplitude=0.3, phase=0.0):
    return amplitude * (np.sin(2 * np.pi * times / DAY + phase) - np.sin(phase))


@pytest.mark.parametrize("phase", [0, 1.5, 3, 4.5])
@pytest.mark.long
def test_a_daily_cycle_raises_nothing(phase):
    assert events(lambda t: cycle(t, 0.45, phase), 4) == []


@pytest.mark.parametrize("onset", [2 * HOUR, *(pytest.param(at * HOUR, marks=pytest.mark.long) for at in (15, 50))])
def test_a_step_fires_once_and_is_never_absorbed(onset):
    ((event, time),) = events(lambda t: cycle(t, 0.2) - 0.5 * (t > onset), 10)
    assert event == "firing"
    assert 300 <= time - onset <= 1800


def test_a_sudden_rise_counts_only_above_the_baseline():
    assert events(lambda t: -0.6 * np.clip(t / (12 * HOUR), 0, 1) * (t < 15 * HOUR), 0.8) == []
    assert states(lambda t: 0.6 * (t > 15 * HOUR), 0.8) == ["firing"]


def test_a_drift_under_a_daily_cycle_is_caught_in_days():
    (event, time), *later = events(lambda t: cycle(t) - 0.1 * t / DAY, 6)
    assert event == "firing"
    assert 2 * DAY < time < 3.5 * DAY
    assert later == []


def test_a_change_that_passes_resolves_and_a_later_one_fires_again():
    found = events(lambda t: -0.8 * ((t > 2 * HOUR) & (t < 6 * HOUR) | (t > 12 * HOUR)), 1)
    assert [event for event, _ in found] == ["firing", "resolved", "firing"]
    assert 6 * HOUR < found[1][1] < 6.5 * HOUR


def test_hysteresis_holds_an_alert_that_hovers_at_the_threshold():
    assert states(lambda t: -1.0 * (t > HOUR) * (0.4 + 0.12 * np.sin(t / 900)), 1, noise=0.03) == ["firing"]


def test_a_second_fall_is_an_alert_of_its_own_with_its_own_severity():
    points = list(alert_points(lambda t: -0.5 * (t > HOUR) - 2.0 * (t > 5 * HOUR) - 6.0 * (t > 6 * HOUR), 0.5))
    assert [(p.tags["state"], p.fields["severity"]) for p in points] == [
        ("firing", "notice"),
        ("firing", "warning"),
        ("firing", "critical"),
    ]
    assert len({point.fields["id"] for point in points}) == 3


def test_a_fall_after_a_rise_is_a_new_alert():
    points = list(alert_points(lambda t: 0.8 * (t > HOUR) - 4.0 * (t > 2 * HOUR), 0.3))
    assert [point.tags["state"] for point in points] == ["firing", "resolved", "firing"]
    assert float(points[2].fields["message"].split()[0]) == pytest.approx(-4, abs=0.2)


def test_alerts_that_end_together_are_all_stored():
    points = list(alert_points(lambda t: (-1.0 * (t > HOUR) - 1.0 * (t > 3 * HOUR)) * (t < 5 * HOUR), 0.3))
    assert [point.tags["state"] for point in points] == ["firing", "firing", "resolved", "resolved"]
    assert points[2].time_ns != points[3].time_ns


@pytest.mark.parametrize("days", [0.1, 1, 8])
def test_a_slide_to_minus_forty_percent_is_one_alert_that_grows(days):
    points = list(alert_points(lambda t: -40 * np.clip((t - HOUR) / (days * DAY), 0, 1), days + 0.2))
    assert [point.tags["state"] for point in points] == ["firing"] + ["worse"] * (len(points) - 1)
    assert 3 < len(points) < 15
    assert points[-1].fields["severity"] == "critical"
    assert -41 < float(points[-1].fields["message"].split()[0]) < -30


@pytest.mark.parametrize(
    ("truth", "settings"),
    [
        (lambda t: -3.0 * (t == 7200), {}),
        (lambda t: -0.5 * (t > 7200), {"threshold_percent": 0.8}),
        (lambda t: -0.5 * (t > 7200), {"significance": 30}),
        (lambda t: -0.5 * (t > 7200), {"false_alarms_per_year": 1e-200}),
        (lambda t: 0.5 * (t > 7200), {"direction": "slower"}),
    ],
    ids=["persistence", "threshold", "significance", "false alarms", "direction"],
)
def test_each_condition_can_hold_an_alert_back(truth, settings):
    assert events(truth, 0.2, **settings) == []
    assert events(truth, 0.2, persistence_s=0, noise=0.02)


@pytest.mark.parametrize(("fall", "signs"), [(0, []), (-2, [-1])])
def test_the_end_of_a_loud_tone_is_no_fall(fall, signs):
    """For five hours it reads 3.5% too fast, with half the usual error. That is too short to be a change."""
    settings = AlertSettings(threshold_percent=1.5, slow_threshold_percent=1, persistence_s=12 * HOUR)
    detector, random, found = Detector(settings.criteria, 1800, 7200), np.random.default_rng(0), []
    for time in np.arange(1800, 3 * DAY, 1800.0):
        is_tone = 19 * HOUR < time <= DAY
        noise = np.array([0.25 if is_tone else 0.5])
        value = random.normal(3.5 * is_tone + fall * (time > DAY), noise)
        found += [news for news in detector.add(time, Measurement(value, noise, 0 * noise)) if news.what == "found"]
    assert [news.change.sign for news in found] == signs


@pytest.mark.parametrize("size", [-1.5, -3])
def test_a_slide_on_the_first_day_is_not_taken_for_the_daily_cycle(size):
    points = list(alert_points(lambda t: size * np.clip(t / (6 * HOUR), 0, 1), 3))
    assert points[0].time_ns / NS < 8 * HOUR
    assert [point.tags["state"] for point in points] == ["firing"] + ["worse"] * (len(points) - 1)


def place_points(truth, hours, **settings):
    """`truth` gives the change at each of 20 places. Series 0 is their mean, and the others are less that."""
    settings, noise, random = AlertSettings(**settings), np.append(0.2, np.full(20, 0.3)), np.random.default_rng(0)
    detector = Detector(settings.criteria, 60, 300, Watchlist(21, places=range(1, 21)))
    alerts = VelocityAlerts(settings, detector, OpenAlerts())
    for time in range(60, round(hours * HOUR), 60):
        each = truth(time, np.arange(20))
        value = np.append(each.mean(), each - each.mean()) + random.normal(0, noise)
        for news in detector.add(time, Measurement(value, noise, 0 * noise)):
            for point in alerts.update(news, lambda n: Finding(f"{n.change.series - 1}.", {}), time * NS):
                yield point.tags["state"], point.fields["message"].split(".")[0][:8], point.fields["severity"]


def test_a_fall_in_a_second_place_is_not_hidden_by_the_first():
    found = place_points(lambda t, at: -2.5 * (at == 3) * (t > HOUR) - 8.0 * (at == 15) * (t > 1.2 * HOUR), 2)
    assert list(found) == [("firing", "3", "warning"), ("firing", "15", "critical")]


def test_a_fall_is_told_while_another_place_recovers_or_rises():
    found = list(
        place_points(lambda t, at: -4.0 * (at == 3) * (HOUR < t < 2 * HOUR) - 3.0 * (at == 15) * (t > 2 * HOUR), 3)
    )
    assert [event[:2] for event in found] == [("firing", "3"), ("resolved", "The fall"), ("firing", "15")]
    found = place_points(lambda t, at: (3.5 * (at == 3) - 3.0 * (at == 15)) * (t > HOUR), 2, direction="slower")
    assert [event[:2] for event in found] == [("firing", "15")]


def blind_events(cause, anchored, hours):
    alert = BlindAlert(AlertSettings(), 300 * NS, OpenAlerts())
    points = (p for t in range(0, hours * HOUR, 300) for p in alert.update(cause(t / HOUR), anchored(t / HOUR), t * NS))
    return [(point.tags["state"], point.fields["severity"], round(point.time_ns / NS / HOUR)) for point in points]


def test_a_night_without_readings_is_not_blindness_but_a_day_is():
    assert blind_events(lambda h: "dark" if h % 24 > 12 else None, lambda h: h % 24 <= 12, 200) == []
    lucky = blind_events(lambda h: "dark" if 2 < h < 30 and h != 10 else None, lambda h: True, 40)
    assert lucky == [("firing", "warning", 16), ("resolved", "warning", 30)]


def test_days_without_the_baselines_noise_are_told_of():
    assert blind_events(lambda h: None, lambda h: h < 2, 120) == [("firing", "notice", 100)]


def test_going_blind_is_told_even_while_a_notice_is_open():
    found = blind_events(lambda h: "dark" if h > 105 else None, lambda h: h < 2, 125)
    assert found == [("firing", "notice", 100), ("worse", "warning", 119)]


def test_a_change_is_never_stated_without_an_error():
    assert size_words(-0.66, 0.003) == "has fallen by 0.66 ± 0.01%"
    assert size_words(1.5, 0.214) == "has risen by 1.50 ± 0.21%"
