"""Reads the series of any other instrument, such as a piezometer, from a table or an MQTT message."""

import json
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.listing import listed
from acquisition.tables.series.hints import Hints
from acquisition.tables.series.time_table import read_time_table, say_how_taken
from acquisition.tables.series.times import time_of
from acquisition.tables.units import LENGTH, normalize

_ANY_HEADING = r"[^\W\d].*"


def read_instrument_file(
    path: Path, name: str, unit: str, column: str | None, hints: Hints
) -> tuple[np.ndarray, np.ndarray]:
    """Return ascending times in seconds, and the values. They are not converted, so a heading's unit must be `unit`."""
    titles = read_time_table(path, {"any": _ANY_HEADING}, hints, words=["any"]).other_titles
    wanted = normalize(column or name)
    chosen = [title for title in titles if wanted in (normalize(title), normalize(re.split(r"[(\[]", title)[0]))]
    if len(chosen := chosen or (titles if column is None else [])) != 1 and (titles or column):
        raise InputError(
            f"{path}: for {name}, set column to one of its headings: {listed(titles) if titles else 'none'}"
        )
    named = {"value": re.sub(r" \[.*\]$", "", chosen[0])} if chosen else {}  # without what a row of units added
    table = read_time_table(path, {"value": "(?!)"}, replace(hints, columns=named), ["value"])
    if not (known := np.isfinite(values := table.columns.get("value", np.zeros(0)))).any():
        raise InputError(f"{path}: has no readings of {name}")
    heading = table.headings["value"]
    stated = re.search(r"[(\[]([^()\[\]]+)[)\]]$", heading)
    if stated and LENGTH.get(own := normalize(stated[1]), own) != LENGTH.get(given := normalize(unit), given):
        raise InputError(f"{path}: the heading {heading!r} states another unit than {name}'s, {unit}; make them agree")
    say_how_taken(path, table.time_words, f"{name} from {heading!r} in {unit}")
    times_s, first = np.unique(table.times_s[known], return_index=True)
    return times_s, values[known][first]


def parse_instrument_message(payload: bytes, now_s: float) -> tuple[float, float]:
    """Read a number, or a JSON object with `value` and perhaps `time`. Raise ValueError if it is neither."""
    body = json.loads(payload)
    body = body if isinstance(body, dict) else {"value": body}
    if type(value := body.get("value", "")) not in (int, float) or not math.isfinite(value):
        raise ValueError('it must be a number, or have one as "value"')
    return time_of(str(body.get("time", now_s))), float(value)
