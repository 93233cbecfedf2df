"""Each place's dv/v by frequency: what gives a change both a position and a depth.

No alert rests on these, so they are plain means. A new reference is tied to the level that they had before it.
"""

from typing import TypedDict

import numpy as np

from processors.dvv.level_filter import MOST_REFERENCES, Estimate
from processors.dvv.reading import REFERENCE_STACKS

_MEMORY_STACKS = 6


class PlaceRowsState(TypedDict):
    """Each array is [..., row, place]."""

    times_s: list[float]
    recent: np.ndarray
    settled: np.ndarray
    before: np.ndarray
    ties: np.ndarray
    changed_s: float | None


class PlaceRows:
    """Sums are of 100 ln(1 + dv/v), as [(weight times value, weight, count), row, each place and then the array]."""

    def __init__(self, rows: int, places: int, stack_steps: int) -> None:
        self._stack_steps = stack_steps
        self._recent: list[tuple[float, np.ndarray]] = []  # the steps of the last stack
        self._settled, self._before = np.zeros((2, 3, rows, places + 1))
        self._ties = np.zeros((MOST_REFERENCES, rows, places))
        self._changed_s: float | None = None

    def add(self, time_s: float, array: Estimate, contrasts: Estimate, shares: np.ndarray) -> None:
        """The `array` [row] is against the baseline. The places' `contrasts` with it [row, place] are against the
        references, on which each row rests by `shares` [row, reference].
        """
        tied = contrasts.value + np.einsum("rk,krp->rp", shares, self._ties[: shares.shape[1]])
        value = array.value[:, None] + np.pad(tied, ((0, 0), (0, 1)))
        error = np.hypot(array.error[:, None], np.pad(contrasts.error, ((0, 0), (0, 1))))
        is_known = np.isfinite(value) & (error > 0)
        weight = np.where(is_known, error, np.inf) ** -2.0
        self._recent.append((time_s, np.array([weight * np.where(is_known, value, 0), weight, is_known])))
        if len(self._recent) > self._stack_steps:
            self._settled = self._settled * (1 - 1 / (_MEMORY_STACKS * self._stack_steps)) + self._recent.pop(0)[1]

    def note_change(self, since_s: float, time_s: float, stack_s: float) -> None:
        """The means begin again. A change that soon follows another is part of it."""
        earlier = self._settled + sum(sums for at_s, sums in self._recent if at_s <= since_s)
        if self._changed_s is None or since_s - self._changed_s > REFERENCE_STACKS * stack_s:
            self._before = earlier
        self._recent = [(at_s, sums) for at_s, sums in self._recent if at_s > since_s] or self._recent[-1:]
        self._settled, self._changed_s = np.zeros_like(self._settled), time_s

    def tie(self, reference: int) -> None:
        now = _mean(self._sums())[0]
        self._ties[reference] = np.nan_to_num(now[:, :-1] - now[:, -1:])

    def percent(self, since_last_change: bool = False) -> Estimate:
        """[row, place] dv/v against the baseline, or against the level just before the last change if there is one."""
        value, variance, step_variance = _mean(self._sums())
        before, doubt, _ = np.nan_to_num(_mean(self._before * since_last_change))
        of_reference = step_variance / (REFERENCE_STACKS * self._stack_steps)
        return Estimate((value - before)[:, :-1], np.sqrt(variance + doubt + of_reference)[:, :-1]).in_percent()

    def state(self) -> PlaceRowsState:
        return {
            "times_s": [time_s for time_s, _ in self._recent],
            "recent": np.reshape([sums for _, sums in self._recent], (len(self._recent), *self._settled.shape)),
            "settled": self._settled,
            "before": self._before,
            "ties": self._ties.copy(),
            "changed_s": self._changed_s,
        }

    def restore(self, state: PlaceRowsState, places: np.ndarray | None = None, shift_s: float = 0) -> None:
        """Each place continues the one of `places`."""
        own = np.append(np.arange(self._ties.shape[-1]) if places is None else places, -1)
        self._recent = [(at_s + shift_s, sums[..., own]) for at_s, sums in zip(state["times_s"], state["recent"])]
        self._settled, self._before = state["settled"][..., own], state["before"][..., own]
        self._ties = state["ties"][..., own[:-1]]
        self._changed_s = None if state["changed_s"] is None else state["changed_s"] + shift_s

    def _sums(self) -> np.ndarray:
        return np.asarray(self._settled + sum(sums for _, sums in self._recent))


def _mean(sums: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With its variance, and that of one step."""
    weight = np.where(sums[1] > 0, sums[1], np.nan)
    return sums[0] / weight, 1 / weight, sums[2] / weight
