"""A Kalman filter of the ground's velocity, with a generalised likelihood ratio for steps (Willsky and Jones, 1976).

A reading is the ground now less the ground at the times its references were recorded, so those are states too. A
new reference is tied to the others by the ground's continuity, and after a gap the next reading is compared with
the last trusted level. Several series are filtered side by side. Values are 100 ln(1 + dv/v), times are seconds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

HOUR_S, DAY_S = 3600.0, 86400.0
YEAR_S = 365.25 * DAY_S
MOST_REFERENCES = 12  # two days of the simulated street use about ten

# The ground is wander + steps + daily cycle. The two means are of the wander. The biases have unit variance.
_WANDER, _STEPS, _FIRST_DAY, _LAST_DAY, _CANDIDATE = range(5)
_CYCLE, _BIAS, _REFERENCES = slice(5, 9), slice(9, 11), slice(11, 11 + MOST_REFERENCES)
_BASELINE = _REFERENCES.start
_SPELL, _ZERO, _SIZE = range(_REFERENCES.stop, _REFERENCES.stop + 3)  # the zero is the first baseline
_UNIT = np.eye(_SIZE)

_WANDER_PER_HOUR = 0.03  # a random walk that follows 0.1% a day, the slowest drift that is to be caught
_CYCLE_SIGMAS = np.array([4, 4, 16, 16])  # in the allowed daily range: 24 h and 12 h cosines and sines
_CYCLE_MEMORY_S = 30 * DAY_S  # the cycle changes with the season
_BIAS_MEMORY_S = np.array([900.0, 6 * HOUR_S])  # a passing source, and a state of the traffic
_SPELL_ERROR = 5.0  # of the offset of a spell's readings: twice the largest that is not held
_ONSETS_PER_DOUBLING = 8  # of age; a step's onset is then known to an eighth of its age
_LONGEST_STRIDE, _OUTAGE_S = 64, HOUR_S / 2  # in ticks; and a gap between ticks that must keep its onset
_OLDEST_ONSET_S, _MOST_ONSETS = DAY_S, 256  # of readings; the count bounds a long spell without any
_NO_INFORMATION = 1e-12


def as_percent(value: float) -> float:
    """dv/v in percent, of a `value` that is 100 ln(1 + dv/v)."""
    return float(100 * np.expm1(value / 100))


@dataclass(frozen=True, eq=False)
class Observation:
    """Arrays are [series]. A series without a reading has NaN."""

    value: np.ndarray
    noise: np.ndarray  # standard deviation of what is new in each reading
    bias: np.ndarray  # standard deviation of what persists
    shares: np.ndarray  # [series, reference], summing to 1


def combine(observations: Sequence[Observation], references: int) -> Observation:
    """Their mean, by inverse variance."""
    value, noise, bias = np.array([(one.value, one.noise, one.bias) for one in observations]).swapaxes(0, 1)
    weights = np.nan_to_num(np.isfinite(value) / (noise**2 + bias**2))
    weights /= np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    shares = np.zeros((value.shape[1], references))
    for weight, one in zip(np.nan_to_num(weights), observations):
        shares[:, : one.shares.shape[1]] += weight[:, None] * one.shares
    value, noise, bias = np.nan_to_num([value, noise, bias]) * weights
    return Observation(value.sum(axis=0), np.linalg.norm(noise, axis=0), bias.sum(axis=0), shares)


@dataclass(frozen=True, eq=False)
class Estimate:
    value: np.ndarray
    error: np.ndarray  # one standard deviation

    def in_percent(self) -> "Estimate":
        """As dv/v."""
        with np.errstate(over="ignore"):  # a cell without signal may hold any value
            return Estimate(100 * np.expm1(self.value / 100), self.error * np.exp(self.value / 100))


@dataclass(frozen=True, eq=False)
class Onsets:
    """The hypotheses "a step began here". The best size is score / information, and its variance 1 / information."""

    number: np.ndarray  # [onset] counts the filter's ticks
    time_s: np.ndarray  # [(the time, the filter's read_s then), onset]
    signature: np.ndarray  # [series, onset, state] the error that a unit step has left in the filter's state
    score: np.ndarray  # [series, onset]
    information: np.ndarray  # [series, onset]

    def only(self, kept: np.ndarray) -> "Onsets":
        return Onsets(
            self.number[kept], *(v[:, kept] for v in (self.time_s, self.signature, self.score, self.information))
        )

    @property
    def step(self) -> Estimate:
        information = np.maximum(self.information, _NO_INFORMATION)
        return Estimate(self.score / information, information**-0.5)


class FilterState(TypedDict):
    mean: np.ndarray
    covariance: np.ndarray
    onsets: list[np.ndarray]
    times_s: list[float]
    ticks: int


class LevelFilter:
    def __init__(self, time_s: float, baseline_error: np.ndarray, daily_range: float) -> None:
        """`baseline_error` [series] is the baseline's own noise, and `daily_range` what a daily cycle may span."""
        series = len(baseline_error)
        self.baseline_error = baseline_error
        self._cycle_variance = (daily_range / _CYCLE_SIGMAS) ** 2
        self._mean, self._covariance = np.zeros((series, _SIZE)), np.zeros((series, _SIZE, _SIZE))
        self.onsets = Onsets(
            np.zeros(0, int), np.zeros((2, 0)), np.zeros((series, 0, _SIZE)), *np.zeros((2, series, 0))
        )
        self.time_s, self.ticks = time_s, 0
        self.suspected = -1  # the number of an onset that is being confirmed, and must not be thinned out
        self.read_s = 0.0  # the time that readings have covered
        self._variances[:, _BIAS], self._variances[:, _BASELINE] = 1, baseline_error**2
        self._copy(_ZERO, _UNIT[_BASELINE])
        self.begin_first_day()

    def begin_first_day(self) -> None:
        """Book the ground's present level as told, and learn the daily cycle and the first day's mean from here."""
        booked = _UNIT.copy()
        booked[[_WANDER, _FIRST_DAY, _LAST_DAY]] = booked[_CYCLE] = 0
        booked[_STEPS] = _ground(self.time_s)
        self._transform(booked)
        self._variances[:, _CYCLE] = self._cycle_variance
        start = _UNIT.copy()
        start[[_WANDER, _FIRST_DAY, _LAST_DAY], _CYCLE] = -_harmonics(self.time_s)
        self._transform(start)
        self.onsets, self.began_s = self.onsets.only(self.onsets.number < 0), self.time_s

    def advance(self, time_s: float) -> None:
        elapsed_s = time_s - self.time_s
        change, noise = self._dynamics(self.time_s, time_s)
        self._transform(change)
        self._covariance += noise
        if elapsed_s > _OUTAGE_S:  # so that this onset, the only one within the outage, is never thinned out
            self.ticks += -self.ticks % _LONGEST_STRIDE
        self._add_onset()
        self.time_s, self.ticks = time_s, self.ticks + 1

    def begin_spell(self) -> None:
        self._copy(_SPELL, np.zeros(_SIZE))
        self._variances[:, _SPELL] = _SPELL_ERROR**2

    def update(self, observation: Observation, length_s: float, earlier: np.ndarray | None = None) -> None:
        """In a spell of other noise, the `earlier` references [reference] read with an offset."""
        known = np.isfinite(observation.value + observation.noise + observation.bias)
        design = _design(observation, self.time_s)
        if earlier is not None:
            design[:, _SPELL] = observation.shares @ earlier[: observation.shares.shape[1]]
        design[~known] = 0
        innovation = np.where(known, observation.value - np.einsum("sn,sn->s", design, self._mean), 0)
        spread = np.einsum("smn,sn->sm", self._covariance, design)
        variance = np.einsum("sn,sn->s", design, spread) + np.where(known, observation.noise**2, 1)
        gain = spread / variance[:, None]
        self._mean += gain * innovation[:, None]
        self._covariance -= gain[:, :, None] * spread[:, None]

        onsets = self.onsets
        trace = (onsets.signature @ design[:, :, None])[..., 0]
        self.onsets = replace(
            onsets,
            signature=onsets.signature - trace[..., None] * gain[:, None],
            score=onsets.score + trace * (innovation / variance)[:, None],
            information=onsets.information + trace**2 / variance[:, None],
        )
        self.read_s += length_s

    def accept_step(self, probability: np.ndarray, lasting: bool = True) -> Estimate:
        """Correct the state for a step whose onset has `probability` [onset], or for one that has just ended."""
        step, signature = self.onsets.step, self.onsets.signature.copy()
        known = step.error < 1e3
        size, variance = step.value * known, step.error**2 * known
        signature[..., _STEPS] -= not lasting
        corrections = signature * size[..., None]
        mean = probability @ corrections
        # An uncertain onset leaves it uncertain which references were recorded before the step.
        for part in (corrections - mean[:, None], signature * np.sqrt(variance)[..., None]):
            self._covariance += (part * probability[:, None]).mT @ part
        self._mean += mean
        self.onsets = self.onsets.only(probability < 0)
        return Estimate(size @ probability, np.sqrt(variance @ probability))

    def accept_drift(self, size: np.ndarray) -> None:
        """Book `size` [series] of the wander as a change that has been told."""
        self._mean[:, _WANDER] -= size
        self._mean[:, _STEPS] += size
        self._copy(_LAST_DAY, _UNIT[_WANDER])

    def record_candidate(self, steps: int) -> None:
        """The candidate for a new reference, of `steps` steps with the present one, holds their mean ground."""
        self._copy(_CANDIDATE, (_UNIT[_CANDIDATE] * (steps - 1) + _ground(self.time_s)) / steps)

    def adopt_candidate(self, reference: int, error: np.ndarray) -> None:
        self._copy(_BASELINE + reference, _UNIT[_CANDIDATE])
        self._variances[:, _BASELINE + reference] += error**2

    def merge_candidate(self, share: float, error: np.ndarray) -> None:
        """It becomes this `share` of the baseline. The zero follows, unless the baseline has been renewed."""
        is_first = not self.references.error[0, 0] > 1e-6
        self._copy(_BASELINE, (1 - share) * _UNIT[_BASELINE] + share * _UNIT[_CANDIDATE])
        self._variances[:, _BASELINE] += (share * error) ** 2
        if is_first:
            self._copy(_ZERO, _UNIT[_BASELINE])
            self.baseline_error = self.baseline_error * np.sqrt(1 - share)

    def loosen(self, references: slice | np.ndarray, error: np.ndarray) -> None:
        """These references may now read differently, by `error` [series], for the same ground."""
        loose = np.r_[_REFERENCES][references]
        self._variances[:, loose] += error[:, None] ** 2
        if _BASELINE in loose:
            self._covariance[:, [_ZERO, _ZERO, _BASELINE], [_ZERO, _BASELINE, _ZERO]] += error[:, None] ** 2

    def set_clock(self, shift_s: float) -> None:
        """Times are this much later from now on, though none has passed."""
        turn = _UNIT.copy()
        for at, (cosine, sine) in enumerate(_harmonics(shift_s).reshape(2, 2)):
            pair = slice(_CYCLE.start + 2 * at, _CYCLE.start + 2 * at + 2)
            turn[pair, pair] = [[cosine, -sine], [sine, cosine]]
        self._transform(turn)
        self.time_s, self.began_s = self.time_s + shift_s, self.began_s + shift_s
        self.onsets = replace(self.onsets, time_s=self.onsets.time_s + np.array([[shift_s], [0]]))

    @property
    def told(self) -> np.ndarray:
        """[series] the sum of the changes that have been found."""
        return self._mean[:, _STEPS]

    @property
    def is_first_day(self) -> bool:
        return self.time_s - self.began_s < DAY_S

    @property
    def references(self) -> Estimate:
        """[series, reference] the ground when each was recorded, against the baseline."""
        return self._estimate(_UNIT[_REFERENCES] - _UNIT[_ZERO])

    @property
    def ground(self) -> Estimate:
        """Now, against the baseline."""
        return self._estimate(_ground(self.time_s) - _UNIT[_ZERO])

    @property
    def untold(self) -> Estimate:
        """The ground now, less the changes that have been told."""
        return self._estimate(_ground(self.time_s) - _UNIT[_STEPS])

    def departure(self, last_day: bool = False, steps: bool = True) -> Estimate:
        """From the first day's mean, without the daily cycle: now or over the last day, with the `steps` or not."""
        weights = np.zeros(_SIZE)
        weights[[_LAST_DAY if last_day else _WANDER, _FIRST_DAY, _STEPS]] = 1, -1, steps
        return self._estimate(weights)

    def against_baseline(self, observation: Observation) -> Estimate:
        """The observation alone, unfiltered, tied to the baseline by what is known of its references."""
        weights = np.zeros_like(self._mean)
        weights[:, _BASELINE : _BASELINE + observation.shares.shape[1]] = observation.shares
        weights[:, _ZERO] = -1
        variance = np.einsum("sm,smn,sn->s", weights, self._covariance, weights) + self.baseline_error**2
        return Estimate(
            observation.value + np.sum(weights * self._mean, axis=1),
            np.sqrt(np.abs(variance) + observation.noise**2 + observation.bias**2),
        )

    def assume(self, ground: Estimate) -> None:
        """Carry on from a level that an alert has told of."""
        self._mean[:, _STEPS] += ground.value
        self._variances[:, _STEPS] += ground.error**2

    def step_error(self, observation: Observation, count: int, interval_s: float) -> float:
        """The error of a step in the first series that began now, after `count` more observations like this."""
        covariance, signature, information = self._covariance[0], _UNIT[_STEPS], 0.0
        for end_s in (self.time_s + interval_s * np.arange(1, count + 1)).tolist():
            change, noise = self._dynamics(end_s - interval_s, end_s)
            covariance, signature = change @ covariance @ change.T + noise, change @ signature
            design = _design(observation, end_s)[0]
            spread, trace = covariance @ design, signature @ design
            variance = design @ spread + observation.noise[0] ** 2
            covariance = covariance - spread[:, None] * (spread / variance)
            signature, information = signature - trace / variance * spread, information + trace**2 / variance
        return float(np.fmax(information, _NO_INFORMATION) ** -0.5)

    def state(self) -> FilterState:
        return {
            "mean": self._mean,
            "covariance": self._covariance,
            "onsets": list(vars(self.onsets).values()),
            "times_s": [self.began_s, self.time_s, self.read_s],
            "ticks": self.ticks,
        }

    def restore(self, state: FilterState) -> None:
        onsets, more = Onsets(*state["onsets"]), (0, _SIZE - state["mean"].shape[1])  # some lack the last states
        self._mean = np.pad(state["mean"], ((0, 0), more))
        self._covariance = np.pad(state["covariance"], ((0, 0), more, more))
        self.onsets = replace(onsets, signature=np.pad(onsets.signature, ((0, 0), (0, 0), more)))
        self.began_s, self.time_s, self.read_s = state["times_s"]
        self.ticks = state["ticks"]
        if more[1]:
            self._copy(_ZERO, _UNIT[_BASELINE])

    @property
    def _variances(self) -> np.ndarray:
        """[series, state], a view."""
        return np.einsum("snn->sn", self._covariance)

    def _dynamics(self, start_s: float, end_s: float) -> tuple[np.ndarray, np.ndarray]:
        """[state, state] how the state changes between these times, and the covariance that it gains."""
        elapsed_s, change = end_s - start_s, _UNIT.copy()
        cycle, bias = np.exp(-elapsed_s / _CYCLE_MEMORY_S), np.exp(-elapsed_s / _BIAS_MEMORY_S)
        change[_BIAS, _BIAS] *= bias
        first_day_s = min(end_s, self.began_s + DAY_S) - start_s
        means = {
            _FIRST_DAY: max(first_day_s, 0) / max(end_s - self.began_s, 1),
            _LAST_DAY: -np.expm1(-2 * elapsed_s / DAY_S),
        }
        for mean, share in means.items():
            change[mean, mean], change[mean, _WANDER] = 1 - share, share
        variances = np.zeros(_SIZE)
        variances[_CYCLE], variances[_BIAS] = (1 - cycle**2) * self._cycle_variance, 1 - bias**2
        wander = change[:, _WANDER] * _WANDER_PER_HOUR  # the means take their share of it
        return change, np.diag(variances) + wander[:, None] * (wander * (elapsed_s / HOUR_S))

    def _estimate(self, weights: np.ndarray) -> Estimate:
        variance = np.sum((weights @ self._covariance) * weights, axis=-1)
        return Estimate(self._mean @ weights.T, np.sqrt(np.abs(variance)))

    def _copy(self, state: int, weights: np.ndarray) -> None:
        change = _UNIT.copy()
        change[state] = weights
        self._transform(change)

    def _transform(self, change: np.ndarray) -> None:
        self._mean, covariance = self._mean @ change.T, change @ self._covariance @ change.T
        self._covariance = (covariance + covariance.mT) / 2
        self.onsets = replace(self.onsets, signature=self.onsets.signature @ change.T)

    def _add_onset(self) -> None:
        onsets = self.onsets
        stride = 2 ** np.log2(np.maximum((self.ticks - onsets.number) / _ONSETS_PER_DOUBLING, 1)).astype(int)
        stride = np.minimum(stride, _LONGEST_STRIDE)
        is_recent = (onsets.time_s[1] > self.read_s - _OLDEST_ONSET_S) & (np.arange(len(stride))[::-1] < _MOST_ONSETS)
        onsets = onsets.only(((onsets.number % stride == 0) & is_recent) | (onsets.number == self.suspected))
        signature, nothing = np.zeros((len(self._mean), 1, _SIZE)), np.zeros((len(self._mean), 1))
        signature[..., _STEPS] = 1
        self.onsets = Onsets(
            np.append(onsets.number, self.ticks),
            np.hstack([onsets.time_s, [[self.time_s], [self.read_s]]]),
            np.hstack([onsets.signature, signature]),
            np.hstack([onsets.score, nothing]),
            np.hstack([onsets.information, nothing]),
        )


def _ground(time_s: float) -> np.ndarray:
    """[state] the weights that give it."""
    weights = np.zeros(_SIZE)
    weights[_WANDER], weights[_STEPS], weights[_CYCLE] = 1, 1, _harmonics(time_s)
    return weights


def _design(observation: Observation, time_s: float) -> np.ndarray:
    """[series, state] the weights that give its value."""
    design = np.empty((len(observation.value), _SIZE))
    design[:] = _ground(time_s)
    design[:, _BIAS] = observation.bias[:, None] / len(_BIAS_MEMORY_S) ** 0.5
    design[:, _BASELINE : _BASELINE + observation.shares.shape[1]] = -observation.shares
    return design


def _harmonics(time_s: float) -> np.ndarray:
    angle = 2 * np.pi * (time_s % DAY_S) / DAY_S
    return np.array([np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])
