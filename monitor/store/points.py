"""One stored result. docs/outputs.md lists the measurements with their tags and fields."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

Value = float | int | bool | str
Tags = Mapping[str, str]
Fields = Mapping[str, Value]


@dataclass(frozen=True)
class Point:
    """A later point with the same measurement, tags and time replaces an earlier one, everywhere."""

    measurement: str
    time_ns: int
    tags: Tags
    fields: Fields


def is_trusted(reading: Point) -> bool:
    """Of dv/v: it is neither withheld nor held in doubt."""
    return "percent" in reading.fields and "held" not in reading.fields


def rounded(value: float) -> float:
    """To the six significant digits with which results are stored and printed."""
    return float(f"{value:.6g}")


def with_error(percent: float, error_percent: float | None, sign: str = "+") -> str:
    """As dv/v is printed. A small error is never shown as zero, nor an unknown one as small."""
    if error_percent is None or not math.isfinite(error_percent):
        return f"{percent:{sign}.2f}% (error unknown)"
    return f"{percent:{sign}.2f} ± {max(error_percent, 0.01):.2f}%"


def point(measurement: str, time_ns: int, tags: Mapping[str, str] = {}, **fields: object) -> Point:
    """Fields that are None or not finite are left out; floats are rounded."""
    kept: dict[str, Value] = {}
    for name, value in fields.items():
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float):
            if math.isfinite(value):
                kept[name] = rounded(value)
        elif isinstance(value, int | str):
            kept[name] = value
    return Point(measurement, time_ns, tags, kept)
