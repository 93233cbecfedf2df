"""How much each station delivered in a step, and at what level."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from acquisition.align.window import Coverage, Window
from monitor.alerts.faults import Findings
from monitor.point import Point, point


class StationHealth:
    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._coverage: list[np.ndarray] = []  # [component, station] of each window
        self._levels: list[np.ndarray] = []

    def add(self, window: Window) -> None:
        self._coverage.append(
            np.pad(window.coverage, ((0, 3 - len(window.coverage)), (0, 0)), constant_values=Coverage.ABSENT)
        )
        self._levels.append(window.samples[0].std(axis=-1))

    def findings(self) -> Findings:
        """What the open step says of silence and of flat channels."""
        if not self._coverage:
            return {}
        coverage = np.array(self._coverage)
        flat = (coverage == Coverage.FLAT).any(axis=0) & ~(coverage == Coverage.WHOLE).any(axis=0)
        came = np.sum(np.isin(coverage, (Coverage.WHOLE, Coverage.FLAT)), axis=0)
        silent, others = came[0] == 0, came[1] + came[2] > 0
        findings = {}
        for at in range(len(self._names)):
            findings["silent_station", at] = "sends no usable data" if silent[at] and not others[at] else ""
            if dead := [name for name, is_flat in zip(("vertical", "north", "east"), flat[:, at]) if is_flat]:
                findings["dead_channel", at] = f"records a constant value on its {' and '.join(dead)} channel"
            elif not silent[at] or others[at]:
                findings["dead_channel", at] = "sends its horizontals but not its vertical" if silent[at] else ""
        return findings

    def finish_step(self, time_ns: int) -> Iterator[Point]:
        if not self._coverage:
            return
        coverage, levels = np.array(self._coverage)[:, 0], np.array(self._levels, dtype=float)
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
