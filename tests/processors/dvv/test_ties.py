"""References that read the same ground differently, and the history of readings."""

import numpy as np
import pytest

from processors.dvv.deciding.history import History
from processors.dvv.measuring.scatter import Scatter
from processors.dvv.measuring.ties import Ties
from processors.dvv.units import Estimate


def followed(ties, reference, value):
    """Half an hour of readings against a reference. Returns the level after them."""
    for _ in range(30):
        tied = Estimate(value + ties.offsets[reference, 0], np.array([0.1]))
        ties.follow(tied, reference, ties.time_s + 60, np.array([0]))
    return ties.ground.value[0]


def test_a_reference_that_is_recorded_after_a_fall_keeps_that_fall_and_shows_the_next():
    ties = Ties.at_baseline(np.array([0.02]), 0.0)
    assert followed(ties, 0, -1) == pytest.approx(-1, abs=0.02)
    ties.tie_new(1, np.zeros(1))
    assert [followed(ties, *one) for one in [(1, 0), (1, -1), (0, -2)]] == pytest.approx([-1, -2, -2], abs=0.03)


def test_readings_of_an_edited_array_are_tied_to_the_level_before_by_their_mean():
    ties = Ties.at_baseline(np.array([0.02]), 0.0)
    ties.tying = 4
    for value in (0.5, 0.7, 0.4, 0.8):
        ties.tie_all(value + ties.offsets[0, 0], 4)
    assert not ties.tying and ties.offsets[:2, 0, 0] == pytest.approx(-0.6)


def test_a_steady_machine_does_not_make_its_reference_surer_than_the_baseline():
    scatter, random = Scatter.unknown(1), np.random.default_rng(0)
    for reference, spread in enumerate((3, 0.1, 8)):
        for value in random.normal(0, spread, (500, 1)):
            scatter.add(Estimate(value, np.ones(1)), reference)
    assert [scatter.scale(reference)[0] for reference in range(3)] == pytest.approx([3, 3, 8], rel=0.15)


@pytest.mark.parametrize("seed", range(3))
def test_the_history_stays_short_and_keeps_the_weighted_mean(seed):
    random, history = np.random.default_rng(seed), History.empty()
    values, errors = random.normal(size=(3000, 2)), random.uniform(0.1, 1, (3000, 2))
    for at, (value, error) in enumerate(zip(values, errors)):
        history.add(60.0 * at + 86400 * (at > 2000), 60, value, error, 0 * error)
    whole = history.level(0, len(history))
    assert len(history) < 300 and np.diff(history.times_s[:, :2]).max() < 86400  # no row spans the gap
    assert whole.value == pytest.approx(np.average(values, axis=0, weights=errors**-2))
    assert whole.noise == pytest.approx(np.sum(errors**-2, axis=0) ** -0.5)
