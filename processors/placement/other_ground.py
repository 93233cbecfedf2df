"""Tells when an array has been moved, from the phase velocities under it.

Noise from the side makes waves seem faster on a line, but mostly at the higher frequencies, where little scattered
energy is left to run along it. Other ground shifts nearly all bands the same way, and only that counts.
"""

from typing import TypedDict

import numpy as np

# In the logarithm of velocity. The simulated street's nights and building sites reach 0.11; 158 to 195 m/s is 0.21.
_OTHER_GROUND = 0.13
_AGREEING_PERCENT = 75  # of the bands
_FEWEST_BANDS, _FEWEST_CHECKS = 2, 3
_EARLIER_CHECKS = 60  # about an hour: seasons change the ground too, and are no move


class GroundHistoryState(TypedDict):
    starts_ns: list[int]
    log_velocities: list[np.ndarray]
    earlier: np.ndarray | None
    moved_since_ns: int | None


class GroundHistory:
    """Compares the last `recent_checks` that gave velocities with those before them."""

    def __init__(self, recent_checks: int) -> None:
        self._recent_checks = max(recent_checks, _FEWEST_CHECKS)
        self._starts_ns: list[int] = []
        self._log_velocities: list[np.ndarray] = []  # [band] of each check
        self._earlier: np.ndarray | None = None  # [band] the first ground, kept while the array is on another
        self.moved_since_ns: int | None = None

    def add(self, start_ns: int, velocity_m_s: np.ndarray) -> None:
        """`velocity_m_s` [band] is NaN where unknown. It is of the data from `start_ns` on."""
        if np.isfinite(velocity_m_s).sum() < _FEWEST_BANDS:
            return
        count, kept = self._recent_checks, self._recent_checks + _EARLIER_CHECKS
        self._starts_ns = [*self._starts_ns, start_ns][-kept:]
        self._log_velocities = [*self._log_velocities, np.log(velocity_m_s)][-kept:]
        history = np.array(self._log_velocities)
        if self._earlier is None and len(history) < count + _FEWEST_CHECKS:
            return
        earlier = _median(history[:-count]) if self._earlier is None else self._earlier
        shifts = _median(history[-count:]) - earlier
        shifts = shifts[np.isfinite(shifts)]
        if len(shifts) < _FEWEST_BANDS:
            return
        shift = float(np.median(shifts))
        if self._earlier is not None:
            if abs(shift) < _OTHER_GROUND / 2:
                self._earlier, self.moved_since_ns = None, None
                del self._starts_ns[:-count], self._log_velocities[:-count]
        elif np.percentile(np.sign(shift) * shifts, 100 - _AGREEING_PERCENT) > _OTHER_GROUND:
            # The split after which the checks are, in sum, nearest to the new ground.
            towards_new = np.nan_to_num(np.sign(_median(((history - earlier) / shift - 0.5).T, share=0)))
            onset = len(history) - 1 - int(np.cumsum(towards_new[::-1]).argmax())
            self._earlier, self.moved_since_ns = earlier, self._starts_ns[onset]

    def state(self) -> GroundHistoryState:
        return {
            "starts_ns": self._starts_ns,
            "log_velocities": self._log_velocities,
            "earlier": self._earlier,
            "moved_since_ns": self.moved_since_ns,
        }

    def restore(self, state: GroundHistoryState) -> None:
        self._starts_ns, self._log_velocities = state["starts_ns"], state["log_velocities"]
        self._earlier, self.moved_since_ns = state["earlier"], state["moved_since_ns"]


def _median(rows: np.ndarray, share: float = 0.5) -> np.ndarray:
    """Of each column in which more than that share is known; NaN for the others."""
    known, ordered = np.isfinite(rows).sum(axis=0), np.sort(rows, axis=0)
    middle = np.take_along_axis(ordered, np.array([(known - 1) // 2, known // 2]), axis=0).mean(axis=0)
    return np.where(known > share * len(rows), middle, np.nan)
