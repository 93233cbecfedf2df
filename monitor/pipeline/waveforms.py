"""The last minute or so of the verticals, thinned for drawing, with what the gates made of it."""

from collections import deque
from typing import Any

import numpy as np

from acquisition.align.window import Window

_WINDOWS = 12
_COLUMNS = 50  # per window
_MOST_STATIONS = 16


class RecentWaveforms:
    def __init__(self, stations: int) -> None:
        self._shown = np.unique(np.linspace(0, stations - 1, _MOST_STATIONS).round().astype(int))
        self._windows: deque[tuple[int, int, np.ndarray, np.ndarray]] = deque(maxlen=_WINDOWS)

    def add(self, window: Window, stack_verdicts: np.ndarray, hv_verdicts: np.ndarray) -> None:
        verdicts = np.stack([stack_verdicts, hv_verdicts])[:, self._shown]
        self._windows.append((window.start_ns, window.end_ns, window.samples[0, self._shown], verdicts))

    def document(self) -> dict[str, Any]:
        windows = []
        for start_ns, end_ns, samples, verdicts in self._windows:
            centred = samples - samples.mean(axis=1, keepdims=True)
            firsts = np.arange(_COLUMNS) * samples.shape[1] // _COLUMNS
            windows.append(
                (
                    start_ns,
                    end_ns,
                    [ufunc.reduceat(centred, firsts, axis=1) for ufunc in (np.minimum, np.maximum)],
                    verdicts,
                )
            )
        names = ("start_ns", "end_ns", "envelopes", "verdicts")
        return {"stations": self._shown} | {name: np.array(column) for name, column in zip(names, zip(*windows))}
