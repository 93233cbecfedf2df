"""How often dv/v is read, and what a reading holds."""

from collections.abc import Iterable
from dataclasses import dataclass

from processors.dvv.detection import Change
from processors.dvv.level_filter import Estimate
from processors.dvv.noise_field import NoiseField
from processors.dvv.pairs import PairSums

REFERENCE_STACKS = 3  # a reference's own variance is then a third of a stack's


@dataclass(frozen=True)
class Cadence:
    step_s: float
    step_windows: int
    stack_steps: int
    baseline_steps: int
    longest_stack_steps: int = 0  # a stated reading may span so many, if one stack scatters too much
    reference_stacks: int = REFERENCE_STACKS

    @property
    def stack_s(self) -> float:
        return self.stack_steps * self.step_s

    def recorded_s(self, parts: Iterable[PairSums]) -> float:
        """By the windows that they hold."""
        return sum(int(part.counts.max(initial=0)) for part in parts) * self.step_s / self.step_windows


@dataclass(frozen=True, eq=False)
class Reading:
    """Of the rolling stack. Values are 100 ln(1 + dv/v)."""

    stack: PairSums
    noise: NoiseField
    noise_distance: float  # from the baseline's
    similarity: float  # amplitude of the baseline's waveform at the tracked stretch, over what is usual
    similarity_error: float
    change: Change | None = None  # found at this step
    is_moving: bool = False  # the step matches far from the tracked stretch
    estimate: Estimate | None = None  # [series] against the baseline; None if no reference is matched
    sensitivity: float | None = None  # the smallest step that would be found; None if the estimate is not trusted
    reference: int = 0  # on which it mostly rests
    step: Estimate | None = None  # [series] of the last step alone, with its noise, if that is usable
    is_renewed: bool = False  # the baseline has been recorded anew at this step
