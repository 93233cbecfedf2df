"""A point is one stored result at one time. docs/reference/outputs.md lists the measurements, tags and fields."""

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
    """Return whether a dv/v reading has a value and is not marked as `held`, which means that it is suspect."""
    return "percent" in reading.fields and "held" not in reading.fields


def rounded(value: float) -> float:
    """Round to the six significant digits with which results are stored and printed."""
    return float(f"{value:.6g}")


def with_error(percent: float, error_percent: float | None, sign: str = "+") -> str:
    """Format dv/v with its error. A small error is never shown as zero, nor an unknown one as small."""
    if error_percent is None or not math.isfinite(error_percent):
        return f"{percent:{sign}.2f}% (error unknown)"
    return f"{percent:{sign}.2f} ± {max(error_percent, 0.01):.2f}%"


def point(measurement: str, time_ns: int, tags: Mapping[str, str] = {}, **fields: object) -> Point:
    """Make a point. Fields that are None or not finite are left out, and floats are rounded."""
    kept: dict[str, Value] = {}
    for name, value in fields.items():
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float):
            if math.isfinite(value):
                kept[name] = rounded(value)
        elif isinstance(value, int | str):
            kept[name] = value
    return Point(measurement, time_ns, tags, kept)


# These come from people and other instruments, not from the waveforms, so they are never thinned or worked out again.
GIVEN = ("instrument", "reference", "weather", "works", "zone_reference")
