"""dv/v of a few stations. How fast their correlations converge sets the step, the stack and the baseline's length."""

from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np

from processors.dvv.correlations.component_pairs import ComponentPairs
from processors.dvv.correlations.noise_field import describe_step
from processors.dvv.correlations.pairs import PairSums, SumsState
from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.measuring.handover import Heritage, hand_over
from processors.dvv.measuring.meter import DvvMeter, MeterState
from processors.dvv.measuring.reading import REFERENCE_STACKS, Cadence, Reading
from processors.dvv.references.candidate import Step
from processors.station_mapping import StationMapping

_BASELINE_BLOCKS = 15  # the fewest whose scatter can carry a test
_FEWEST_BLOCKS = 3  # of a baseline whose length is set
_REFERENCE_BLOCKS = 45  # of a later reference: few pairs make a short one noisy
_TRY_EVERY = 5  # blocks
_LEAST_BLOCK_WINDOWS = 3
_STACK_BLOCKS = 5
_GROWTH = 8  # of the first baseline; its own variance is then a twenty-fourth of a stack's
_LONGEST_STACKS = 6  # that one stated reading may span
_LONGEST_BLOCK_S = 86400.0


@dataclass(frozen=True, eq=False)
class Block:
    """Some successive steps."""

    sums: PairSums
    level_db: np.ndarray  # [channel, frequency] summed over windows
    windows: np.ndarray  # [channel]

    @classmethod
    def of_mean_level(cls, sums: PairSums, level_db: np.ndarray, windows: np.ndarray) -> "Block":
        return cls(sums, np.nan_to_num(level_db) * windows[:, None].astype(np.float32), windows)

    def __add__(self, other: "Block") -> "Block":
        return Block(self.sums + other.sums, self.level_db + other.level_db, self.windows + other.windows)

    @property
    def mean_level_db(self) -> np.ndarray:
        return np.asarray(self.level_db / np.where(self.windows > 0, self.windows, np.nan)[:, None])


class ComponentMeterState(TypedDict):
    stride: int
    blocks: list[tuple[int, SumsState, np.ndarray, np.ndarray]]
    meter: MeterState | None


class ComponentMeter:
    """Steps are joined into blocks, which double in length until one alone finds its place against the others."""

    def __init__(self, pairs: ComponentPairs, wavelets: Wavelets, steps: Cadence, is_baseline_set: bool) -> None:
        """Unless `is_baseline_set`, that of `steps` is not used: readings begin early, and the baseline then grows."""
        self.pairs, self._wavelets, self._steps = pairs, wavelets, steps
        self._is_baseline_set = is_baseline_set
        self._stride = -(-_LEAST_BLOCK_WINDOWS // steps.step_windows)  # steps in a block
        self._blocks: dict[int, Block] = {}  # by number: the open one, and all others until they have converged
        self.meter: DvvMeter | None = None  # once they have

    @property
    def cadence(self) -> Cadence:
        """Of the blocks."""
        steps, stride = self._steps, self._stride
        stack = max(steps.stack_steps // stride, min(steps.stack_steps, _STACK_BLOCKS))
        baseline = max(steps.baseline_steps // stride, _FEWEST_BLOCKS) if self._is_baseline_set else _BASELINE_BLOCKS
        return Cadence(
            steps.step_s * stride,
            steps.step_windows * stride,
            stack,
            baseline,
            _LONGEST_STACKS * stack,
            max(-(-_REFERENCE_BLOCKS // stack), REFERENCE_STACKS),
        )

    @property
    def recorded_s(self) -> float:
        return self.meter.recorded_s if self.meter else self.cadence.recorded_s(b.sums for b in self._blocks.values())

    @property
    def needed_s(self) -> float:
        """At least, before there is a reading."""
        next_try = 0 if self.meter else (len(self._blocks) // _TRY_EVERY + 1) * _TRY_EVERY * (not self._is_baseline_set)
        return self.cadence.step_s * max(self.cadence.baseline_steps, next_try)

    @property
    def is_slow(self) -> bool:
        """The correlations have been tried, and had not converged."""
        return self.meter is None and len(self._blocks) * self._stride >= _BASELINE_BLOCKS

    def is_due(self, step: int) -> bool:
        """Whether this step ends a block."""
        return (step + 1) % self._stride == 0

    def add(self, step: int, time_s: float, correlations: Block) -> Reading | None:
        if (number := self._collect(step, correlations)) is None:
            return None
        if self.meter is None:
            self._try_baseline(time_s)
            return None
        block = self._blocks.pop(number)
        return self.meter.update_references(self.meter.measure(number, time_s, block.sums, block.mean_level_db, None))

    def take_over(self, earlier: "ComponentMeter", mapping: StationMapping, shift_s: float) -> Heritage | None:
        """None if there is no baseline to carry on."""
        if earlier.meter is None or earlier.meter.ties is None:
            return None
        self._stride = earlier._stride
        return hand_over(earlier.meter, self.start_meter(), mapping, shift_s)

    def state(self) -> ComponentMeterState:
        blocks = [(at, (b.sums.sums, b.sums.counts), b.level_db, b.windows) for at, b in self._blocks.items()]
        return {"stride": self._stride, "blocks": blocks, "meter": self.meter.state() if self.meter else None}

    def restore(self, state: ComponentMeterState) -> None:
        self._stride, self.meter = state["stride"], None
        self._blocks = {at: Block(PairSums(*sums), *rest) for at, sums, *rest in state["blocks"]}
        if state["meter"] is not None:
            self.start_meter().restore(state["meter"])

    def start_meter(self) -> DvvMeter:
        """An empty one, into which an earlier state is about to be put."""
        self.meter = self._make_meter()
        return self.meter

    def _collect(self, step: int, block: Block) -> int | None:
        """Gives the number of the block that the step completes."""
        number = step // self._stride
        if block.sums.counts.any():
            self._join(number, block)
        if self.meter is not None:  # a block whose end was in a gap is too old to serve
            self._blocks = {number: self._blocks[number]} if number in self._blocks else {}
        return number if self.is_due(step) and number in self._blocks else None

    def _join(self, number: int, block: Block) -> None:
        self._blocks[number] = self._blocks[number] + block if number in self._blocks else block

    def _make_meter(self, baseline_steps: int | None = None) -> DvvMeter:
        cadence = replace(self.cadence, baseline_steps=baseline_steps or self.cadence.baseline_steps)
        return DvvMeter(self.pairs, self._wavelets, cadence)

    def _try_baseline(self, time_s: float) -> None:
        count = len(self._blocks)
        is_over = self._is_baseline_set and count >= self.cadence.baseline_steps
        if not is_over and (count < _BASELINE_BLOCKS or count % _TRY_EVERY):
            return
        meter = self._make_meter(None if self._is_baseline_set else count)
        steps = [
            Step(
                block.sums,
                describe_step(block.sums.only(self.pairs.are_crossed), block.mean_level_db, self._wavelets),
                None,
            )
            for block in self._blocks.values()
        ]
        if meter.begin_baseline(steps, time_s) or is_over:
            self.meter, self._blocks = meter, {}
            meter.growing_to = 0 if self._is_baseline_set else _GROWTH * _BASELINE_BLOCKS
        elif count >= 2 * _BASELINE_BLOCKS:
            blocks, self._blocks = list(self._blocks.items()), {}
            factor = 2 if 2 * self.cadence.step_s <= _LONGEST_BLOCK_S else 1
            for number, block in blocks if factor == 2 else blocks[_BASELINE_BLOCKS:]:
                self._join(number // factor, block)
            self._stride *= factor
