"""How often dv/v is read, and what a reading holds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from processors.dvv.correlations.noise_field import NoiseField
from processors.dvv.correlations.pairs import PairSums
from processors.dvv.measuring.stretching import Terms
from processors.dvv.units import Estimate

REFERENCE_STACKS = 3  # a reference's own variance is then a third of a stack's
_OUTLIER_SIGMAS = 4.0


@dataclass(frozen=True)
class Cadence:
    step_s: float
    step_windows: int
    stack_steps: int
    baseline_steps: int
    longest_stack_steps: int = 0  # a stated reading may span so many, if one stack scatters too much
    reference_stacks: int = REFERENCE_STACKS  # of a reference for new noise

    @property
    def stack_s(self) -> float:
        return self.stack_steps * self.step_s

    @property
    def tying_steps(self) -> int:
        """How many steps tie an edited array to its earlier level: one fewer than a stack, which so keeps a reading."""
        return max(self.stack_steps - 1, 1)

    def recorded_s(self, parts: Iterable[PairSums]) -> float:
        """By the windows that they hold."""
        return sum(int(part.counts.max(initial=0)) for part in parts) * self.step_s / self.step_windows


@dataclass(frozen=True, eq=False)
class Measurement:
    """Of one step, or the mean of several, against the baseline. Arrays are [series], with NaN for no value."""

    value: np.ndarray
    noise: np.ndarray  # the standard deviation of what is new in each step
    bias: np.ndarray  # that of what lasts as long as the sources do
    reference: int = 0  # against which it was read
    is_usable: bool = True
    paths: Terms | None = None  # [row, pair] of a step that has just been read; they are not saved

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.value, np.hypot(self.noise, self.bias))


def mean_of(steps: Sequence[Measurement]) -> Measurement:
    """By inverse variance, without the steps that lie far from the middle one."""
    value, noise, bias = np.array([(one.value, one.noise, one.bias) for one in steps]).swapaxes(0, 1)
    middle, variance = np.argsort(value[:, 0])[len(steps) // 2], noise**2 + bias**2
    is_near = (value[:, 0] - value[middle, 0]) ** 2 <= _OUTLIER_SIGMAS**2 * (variance[:, 0] + variance[middle, 0])
    weights = np.nan_to_num(np.isfinite(value) / variance) * is_near[:, None]
    weights /= np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    value, noise, bias = np.nan_to_num([value, noise, bias]) * weights
    reference = int(np.bincount([one.reference for one in steps], weights[:, 0]).argmax())
    return Measurement(
        value.sum(axis=0), np.linalg.norm(noise, axis=0), bias.sum(axis=0), reference, steps[0].is_usable
    )


@dataclass(frozen=True, eq=False)
class Reading:
    """Of the rolling stack."""

    stack: PairSums
    noise: NoiseField
    noise_distance: float  # from the baseline's
    similarity: float  # amplitude of the baseline's waveform at the tracked stretch, over what is usual
    similarity_error: float
    is_moving: bool = False  # the step matches far from the tracked stretch
    step: Measurement | None = None  # the last step alone, if that is usable
    mean: Measurement | None = None  # of the stack's steps; None if no reference is matched
    estimate: Estimate | None = None  # as it is stated: with the errors of the references, and perhaps of more steps
    disagreement: float = 1.0  # between the estimate's views
    is_renewed: bool = False  # the baseline has been recorded anew at this step

    @property
    def is_usable(self) -> bool:
        return self.mean is not None and self.mean.is_usable

    @property
    def stated(self) -> tuple[float, float]:
        """The whole site's dv/v and its error, in percent. The error is widened by the views' disagreement."""
        if self.estimate is None:
            return np.nan, np.nan
        percent = self.estimate[:1].in_percent()
        return float(percent.value[0]), float(percent.error[0] * self.disagreement)

    @property
    def reference(self) -> int:
        return 0 if self.mean is None else self.mean.reference
