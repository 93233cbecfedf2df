"""Dispersion curves as the results of commands, and read back from those results."""

import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

import numpy as np

from acquisition.errors import InputError
from acquisition.text import read_text
from monitor.store.curve_rows import as_picks, doubt_rows, pick_rows, withheld_rows
from monitor.store.documents import ModeDoubt, PickRow, WithheldRow
from processors.dispersion import Pick, Withheld

CURVE_COLUMNS = ("frequency_hz", "velocity_m_s", "std_m_s", "mode")
_RESULTS = ("summary.json", "masw.json", "sasw.json")


class CurveResult(TypedDict):
    """The result of `merge`, and the common part of those of `masw` and `sasw`."""

    dispersion: list[PickRow]
    mode_doubts: list[ModeDoubt]
    no_dispersion: str | None
    withheld: list[WithheldRow]
    disagreement: float | None


class MaswResult(CurveResult):
    method: str
    shots: int
    sources_m: list[float]


class ReceiverPairRow(TypedDict):
    name: str
    distance_m: float
    averages: int
    picks: int
    frequency_hz: np.ndarray
    coherence: np.ndarray
    unwrapped_m_s: np.ndarray


class SaswResult(CurveResult):
    pairs: list[ReceiverPairRow]


def curve_result(picks: Sequence[Pick], withheld: Sequence[Withheld], disagreement: float | None) -> CurveResult:
    usual = Counter(item.reason for item in withheld).most_common(1)
    has_fundamental = any(pick.mode == 0 for pick in picks)
    return {
        "dispersion": pick_rows(picks),
        "mode_doubts": doubt_rows(picks),
        "no_dispersion": None if has_fundamental else usual[0][0] if usual else "no curve has any",
        "withheld": withheld_rows(withheld),
        "disagreement": disagreement,
    }


def read_results(paths: Sequence[Path]) -> dict[Path, list[Pick]]:
    """The curves in JSON results, or in the output folders that hold them."""
    curves = {}
    for path in paths:
        files = [path / name for name in _RESULTS if (path / name).is_file()] if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: holds none of {', '.join(_RESULTS)}")
        for file in files:
            try:
                result = json.loads(read_text(file))
                rows = [[float(pick[key]) for key in CURVE_COLUMNS] for pick in result["dispersion"]]
                picks = [PickRow(frequency_hz=f, velocity_m_s=v, std_m_s=std, mode=int(m)) for f, v, std, m in rows]
                curves[file] = as_picks(picks, result.get("mode_doubts", ()))
            except (ValueError, KeyError, TypeError, OverflowError) as error:
                raise InputError(f"{file}: not the JSON result of replay, run, masw or sasw") from error
            if not all(0 < f < 1e6 and 0 < velocity < 1e6 and 0 <= std < 1e6 for f, velocity, std, _ in rows):
                raise InputError(f"{file}: frequencies and velocities must be positive numbers")
    return curves
