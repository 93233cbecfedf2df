"""Reads temperature, rain and water level from a table or an MQTT message, in °C, mm and m."""

import json
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from acquisition.errors import InputError
from acquisition.tables.headings import find_columns
from acquisition.tables.series.hints import NO_HINTS, Hints
from acquisition.tables.series.time_table import MISSING, TimeTable, read_time_table, say_how_taken
from acquisition.tables.series.times import time_of
from acquisition.tables.units import FOOT_M

Readings = dict[str, tuple[np.ndarray, np.ndarray]]  # by quantity: ascending times in seconds, and values

_OTHER = r"(?!\w*(rate|prob|flag|intens|max|(?<!\d)min|qual|cum|dew|batt|panel))"
COLUMNS = {
    "temperature": _OTHER + r"((air|mean|avg|soil|ground)?temp\w*|t(avg|mean|air)|(평균)?기온\w*)",
    "rain": _OTHER + r"((total|daily|hourly)?(rain|precip|prcp|ppt)\w*|prec(mm|in)?|일?강수량\w*)",
    "water_level": _OTHER + r"((ground)?water(level|table|height)\w*|(level|stage|head)((m|cm|ft)\w*)?|수위\w*)",
}
_STORED_AS = {"temperature": "temperature_c", "rain": "rain_mm", "water_level": "water_level_m"}


class _Unit(NamedTuple):
    symbol: str
    factor: float
    offset: float = 0.0


# By the words for each in a heading. The first is assumed where none is stated.
_UNITS: dict[str, Mapping[str, _Unit]] = {
    "temperature": {
        "c|degc|celsius": _Unit("°C", 1),
        "f|degf|fahrenheit": _Unit("°F", 5 / 9, -160 / 9),
        "k|kelvin": _Unit("K", 1, -273.15),
    },
    "rain": {
        "mm": _Unit("mm", 1),
        "in|inch|inches": _Unit("inches", 25.4),
        "cm": _Unit("cm", 10),
        "m": _Unit("m", 1000),
    },
    "water_level": {
        "m": _Unit("m", 1),
        "cm": _Unit("cm", 0.01),
        "mm": _Unit("mm", 0.001),
        "ft|feet": _Unit("ft", FOOT_M),
    },
}
_PARTS = {r"0[.,]1(?!\d)|1/10(?!\d)|tenth": 0.1, r"0[.,]01|1/100|hundredth": 0.01}
_POSSIBLE = {"temperature": (-90, 90), "rain": (0, 2000), "water_level": (-900, 9000)}


def read_weather_file(path: Path, hints: Hints = NO_HINTS) -> Readings:
    readings, how = weather_in(table := read_time_table(path, COLUMNS, hints), path, hints)
    if not readings:
        raise InputError(f"{path}: has no readings under a heading such as {', '.join(_STORED_AS.values())}")
    say_how_taken(path, table.time_words, *how)
    return readings


def weather_in(table: TimeTable, path: Path, hints: Hints) -> tuple[Readings, list[str]]:
    """Return the table's weather columns in °C, mm and m, and in words how each was taken."""
    readings, how = {}, []
    for name in [name for name in COLUMNS if name in table.columns]:
        raw, heading = table.columns[name], table.headings[name]
        stated = _unit(name, f"unit {hints.units[name]}" if name in hints.units else heading)
        if stated is None and name in hints.units:
            choices = ", ".join(unit.symbol for unit in _UNITS[name].values())
            raise InputError(
                f"{hints.units[name]!r} is no unit of {name}; choose from {choices}, or tenths as in 0.1mm"
            )
        unit = stated or next(iter(_UNITS[name].values()))
        values = (raw.clip(min=0) if name == "rain" else raw) * unit.factor + unit.offset
        if (wrong := np.flatnonzero((values < _POSSIBLE[name][0]) | (values > _POSSIBLE[name][1]))).size:
            where, stored = f"{path}: line {table.lines[wrong[0]]}", _STORED_AS[name]
            raise InputError(f"{where}: {raw[wrong[0]]:g} is impossible as {stored}; give --unit {name}=UNIT")
        if (known := np.isfinite(values)).any():
            times_s, first = np.unique(table.times_s[known], return_index=True)
            readings[_STORED_AS[name]] = times_s, values[known][first]
            how.append(f"{name.replace('_', ' ')} from {heading!r} in {unit.symbol}" + " (assumed)" * (stated is None))
    return readings, how


def joined(
    earlier: tuple[np.ndarray, np.ndarray], later: tuple[np.ndarray, np.ndarray], name: str
) -> tuple[np.ndarray, np.ndarray]:
    """Join the times and values of one quantity from two files, which must follow each other."""
    first, second = sorted([earlier, later], key=lambda one: one[0][0])
    if first[0][-1] > second[0][0]:
        raise InputError(f"{name} is given for the same time by another file too; choose one")
    is_new = second[0] > first[0][-1]
    return np.append(first[0], second[0][is_new]), np.append(first[1], second[1][is_new])


def as_quantity(name: str, unit: str, values: np.ndarray) -> tuple[str, np.ndarray]:
    """Return the name under which a quantity is stored, and its values in the unit of that name."""
    if (found := _unit(name, f"unit {unit}")) is None:
        raise InputError(
            f"{unit!r} is no unit of {name}; choose from {', '.join(one.symbol for one in _UNITS[name].values())}"
        )
    return _STORED_AS[name], values * found.factor + found.offset


def parse_weather_message(topic: str, payload: bytes, now_s: float) -> tuple[float, dict[str, float]]:
    """Read a JSON object, or one number whose quantity is the topic's last level. Raise ValueError if it is neither."""
    body = json.loads(payload)
    body = body if isinstance(body, dict) else {topic.rpartition("/")[2]: body}
    values, keys = {}, list(body)
    for name, at in find_columns(keys, COLUMNS).items():
        if (value := body[key := keys[at]]) is not None and value not in MISSING:
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise ValueError(f"{key} must be a number")
            unit = _unit(name, key) or _Unit("", 1)
            converted = values[_STORED_AS[name]] = float(np.clip(value, -1e9, 1e9)) * unit.factor + unit.offset
            if not _POSSIBLE[name][0] <= converted <= _POSSIBLE[name][1]:
                raise ValueError(f"{value} is impossible as {_STORED_AS[name]}")
    if not values:
        raise ValueError(f"it has none of {', '.join(_STORED_AS.values())}")
    stamp = body.get("time", now_s)
    return time_of(str(stamp)), values


def _unit(name: str, heading: str) -> _Unit | None:
    """Return the unit that a heading states after its first word."""
    heading = unicodedata.normalize("NFKC", heading).casefold()
    words = re.findall(r"[a-z]+|[^\W\da-z_]+", heading)
    words += re.findall(r"^(?:temp(?:erature)?|rain(?:fall)?|precip|level|stage)([a-z]+)$", words[0] if words else "")
    unit = next(
        (unit for word in words[:0:-1] for form, unit in _UNITS[name].items() if re.fullmatch(form, word)), None
    )
    for form, part in _PARTS.items():
        if unit is not None and re.search(rf"({form})\w*( of)? ?(°|deg\w* ?)?({'|'.join(_UNITS[name])})\b", heading):
            return _Unit(f"{part:g} {unit.symbol}", part * unit.factor, unit.offset)
    return unit
