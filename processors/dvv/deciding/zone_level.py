"""A zone's dv/v, and its level against two fixed triggers. Neither the seasons nor the site's past have a say."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from processors.dvv.measuring.reading import Measurement
from processors.dvv.measuring.series import Series
from processors.dvv.measuring.stretching import Terms
from processors.dvv.units import DAY_S, HOUR_S

Fall = Literal["green", "amber", "red"]

# These values are chosen by judgement.
_STACKS = (1, 2, 4, 8, 16, 32, 64)  # the lengths of the means that are tried
_FINE = 0.1  # of amber: a mean with a smaller error is not made longer
_NEARLY = 1.25  # times the least error
_OUTLIER_SIGMAS, _CLEAR_SIGMAS = 4.0, 3.0
_BELIEF, _MEMORY = 4.0, 300.0  # steps' worth of trust in the nominal error, and over which the scatter is followed
_RELEASE = 0.8  # of a trigger, below which its level ends
_EASING_HOLDS = 3  # a fall must stay away this many times longer than it has to hold
_WAVERING_S, _WAVERING_EASE_S = 2 * DAY_S, 25 * HOUR_S  # a level that returns so soon must then stay away so long


class ZoneReading(NamedTuple):
    value: float
    error: float
    noise: float  # the part of the error that a longer mean would lessen


def zone_step(step: Measurement, lasting: np.ndarray, series: Series, shares: np.ndarray) -> tuple[float, float, float]:
    """Return a zone's value in one step, its nominal noise and its lasting error; NaN if none of its places is read.

    `shares` [place] is the part of each place's stations that is in the zone, and `lasting` [series] the error of the
    references. The zone is the whole array plus a mean of its places' contrasts.
    """
    errors = np.array([step.noise, np.hypot(step.bias, lasting)])
    if shares.min() == 1:
        return float(step.value[0]), float(errors[0, 0]), float(errors[1, 0])
    contrasts = step.value[series.sites]
    if step.paths is None or not (shares := shares * np.isfinite(contrasts)).any():
        return np.nan, np.nan, np.nan
    pairs, shares = Terms(*(one.sum(axis=0) for one in vars(step.paths).values())), shares / shares.sum()
    weights, gain = series.places.mean_contrast(pairs, shares)
    noise, bias = np.hypot(errors[:, 0], gain * np.nan_to_num(errors[:, series.sites]) @ shares)
    return float(step.value[0] + weights @ np.nan_to_num(contrasts)), float(noise), float(bias)


@dataclass(eq=False)
class ZoneMeans:
    """Neighbouring places share their pairs, so the nominal errors are scaled to the scatter of successive steps."""

    steps: np.ndarray = field(default_factory=lambda: np.zeros((0, 4)))  # [step, (time, value, noise, lasting error)]
    square: float = 1.0  # of that scale
    count: float = _BELIEF

    def add(self, time_s: float, value: float, noise: float, lasting: float, stack_s: float) -> None:
        if len(self.steps):
            square = (value - self.steps[-1, 1]) ** 2 / (noise**2 + self.steps[-1, 2] ** 2)
            self.count = min(self.count + 1, _MEMORY)
            self.square += float(min(square, _CLEAR_SIGMAS**2 * self.square) - self.square) / self.count
        recent = self.steps[self.steps[:, 0] > time_s - _STACKS[-1] * stack_s]
        self.steps = np.vstack([recent, (time_s, value, noise, lasting)])

    def mean(self, since_s: float) -> ZoneReading | None:
        """By inverse variance, without the steps that lie far from the middle one."""
        _, value, noise, lasting = (self.steps[self.steps[:, 0] > since_s] * [1, 1, *[self.square**0.5] * 2]).T
        if not len(value):
            return None
        middle, variance = np.argsort(value)[len(value) // 2], noise**2 + lasting**2
        weights = ((value - value[middle]) ** 2 <= _OUTLIER_SIGMAS**2 * (variance + variance[middle])) / variance
        weights /= weights.sum()
        own = float(np.linalg.norm(weights * noise))
        return ZoneReading(float(weights @ value), float(np.hypot(own, weights @ lasting)), own)

    def reading(self, now_s: float, stack_s: float, zero: float, triggers: tuple[float, float]) -> ZoneReading | None:
        """Return the shortest mean that is fine, or nearly as good as any, or clearly beyond a trigger."""
        means: list[ZoneReading] = []
        for one in filter(None, (self.mean(now_s - stacks * stack_s) for stacks in _STACKS)):
            if any(abs(one.value - zero - shorter.value) > _CLEAR_SIGMAS * shorter.noise for shorter in means):
                break  # the ground is moving, and a longer mean would lag behind it
            means.append(one._replace(value=one.value - zero))
        enough = max(_FINE * triggers[0], _NEARLY * min((one.error for one in means), default=0))
        for one in means:
            is_clear = all(abs(one.value + trigger) > _CLEAR_SIGMAS * one.error for trigger in triggers)
            if one.error <= enough or (is_clear and -one.value > triggers[0]):
                return one
        return None


def could_hide_amber(reading: ZoneReading, amber: float, was_known: bool) -> bool:
    """Whether two errors exceed the trigger, unless the fall is beyond it even so."""
    return 2 * reading.error > amber * (1 if was_known else _RELEASE) and -reading.value - 2 * reading.error < amber


@dataclass
class Trigger:
    """Is set by a fall that has held beyond it, and released by one that has stayed well below it."""

    is_set: bool = False
    against_s: float = 0.0  # for how long the readings have said otherwise
    released_s: float | None = None
    is_wavering: bool = False

    def follow(self, reading: ZoneReading, limit: float, now_s: float, step_s: float, hold_s: float) -> None:
        is_against = reading.error - reading.value < _RELEASE * limit if self.is_set else -reading.value >= limit
        self.against_s = (self.against_s + step_s) * is_against
        ease_s = max(_EASING_HOLDS * hold_s, _WAVERING_EASE_S * self.is_wavering)
        if not is_against or self.against_s < (ease_s if self.is_set else hold_s):
            return
        if self.is_set:
            self.released_s = now_s
        self.is_wavering = not self.is_set and self.released_s is not None and now_s - self.released_s < _WAVERING_S
        self.is_set, self.against_s = not self.is_set, 0.0
