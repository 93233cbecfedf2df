"""A shot as text: any header lines, then one row per sample and one column per receiver."""

from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.shots.shot import Record
from acquisition.text import parse_number, read_text, split_rows

_MIN_SAMPLES = 32
_SLOWEST_STEP_S = 0.02  # no seismograph samples a shot more slowly, so a larger step is in milliseconds


def read_columns(path: Path) -> Record | None:
    """The file's hit, or None if it holds no table of samples."""
    rows = []
    for line, cells in split_rows(read_text(path)):
        while cells and not cells[-1]:
            cells.pop()
        rows.append((line, [np.nan if cell.lower() == "nan" else parse_number(cell) for cell in cells]))
    widths = Counter(len(values) for _, values in rows if len(values) > 1 and None not in values)
    if not widths or widths.most_common(1)[0][1] < _MIN_SAMPLES:
        return None
    width = widths.most_common(1)[0][0]
    whole = [len(values) == width and None not in values for _, values in rows]
    # A header line can be all numbers too, so the table starts where whole rows follow each other.
    first = next((row for row in range(len(rows)) if all(whole[row : row + 3])), 0)
    stop = len(whole) - whole[::-1].index(True)
    if not all(whole[first:stop]):
        raise InputError(f"{path}, line {rows[whole.index(False, first)][0]}: expected {width} numbers")
    table = np.array([values for _, values in rows[first:stop]], dtype=float)
    while len(table) > 1 and width > 3 and _counts_up(table[0, 1:]):  # channel numbers or positions
        table = table[1:]
    rate_hz, delay_s = None, 0.0
    while table.shape[1] > 1 and _counts_up(table[:, 0]):  # sample numbers or times
        step = (table[-1, 0] - table[0, 0]) / (len(table) - 1)
        if step != 1:
            unit_s = 1.0 if step <= _SLOWEST_STEP_S else 1e-3
            rate_hz, delay_s = float(f"{1 / (step * unit_s):.6g}"), float(table[0, 0] * unit_s)
        table = table[:, 1:]
    return Record(str(path), table.T.copy(), rate_hz, delay_s)


def _counts_up(values: NDArray[np.float64]) -> bool:
    """Whether the values lie on a rising straight line, to within the rounding of printed times."""
    line, step = np.linspace(values[0], values[-1], len(values), retstep=True)
    return bool(step > 0 and np.abs(values - line).max() <= step * (0.5 if len(values) > 100 else 1e-3))
