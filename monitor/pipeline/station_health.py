"""How much each station delivered in a step, and at what level."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from acquisition.align.window import Coverage, Window
from monitor.point import Point, point


class StationHealth:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._coverage: list[np.ndarray] = []  # [station] of each window's vertical
        self._levels: list[np.ndarray] = []

    def add(self, window: Window) -> None:
        self._coverage.append(window.coverage[0])
        self._levels.append(window.samples[0].std(axis=-1))

    def finish_step(self, time_ns: int) -> Iterator[Point]:
        if not self._coverage:
            return
        coverage, levels = np.array(self._coverage), np.array(self._levels, dtype=float)
        self._coverage, self._levels = [], []
        shares = {kind: np.mean(coverage == kind, axis=0) for kind in Coverage}
        with np.errstate(invalid="ignore"):
            rms = np.sqrt(np.mean(levels**2, axis=0) / shares[Coverage.WHOLE])
        for at, name in enumerate(self._names):
            fields = {kind.name.lower(): share[at] for kind, share in shares.items()}
            yield point("station", time_ns, {"station": name}, rms_counts=rms[at], **fields)

    def state(self) -> dict[str, Any]:
        return {"coverage": self._coverage, "levels": self._levels}

    def restore(self, state: dict[str, Any]) -> None:
        self._coverage, self._levels = state["coverage"], state["levels"]
