"""Finds the header, the rows and the columns of a table of readings over time."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from acquisition import limits
from acquisition.errors import InputError
from acquisition.listing import listed
from acquisition.tables.headings import find_columns, titles_of
from acquisition.tables.series.hints import NO_HINTS, Hints
from acquisition.tables.series.times import DATE, DATE_IN_WORDS, YEAR_AND_DAY, Cells, is_date, read_times
from acquisition.tables.text import Row, is_total, parse_number, read_text, split_rows
from acquisition.tables.units import normalize

log = logging.getLogger(__name__)

_TIME_HEADING = re.compile(
    r"(local)?(date|time|timestamp|datetime|day|epoch|times|m?jd|날짜|일시|시간)(\w\w?[sd]?t|utc|local|s|ms|ns|mjd)?"
)
_OTHER_COLUMNS = {
    "station": r"(station|sta|stn|site|sensor|pair)s?(id|name|code)?|지점",
    "year": "year|yr|yyyy",
    "day": "doy|dayofyear|jday|yday|julianday",
}
_NOTHING = re.compile(r"|-+|nan|na?t|#?n/?a|none|null|-?inf", re.IGNORECASE)
MISSING = (-99, -99.9, -999, -999.9, -9999, 9999)  # what loggers write for a missing reading


@dataclass(frozen=True, eq=False)
class TimeTable:
    times_s: np.ndarray  # [row] in the file's order
    columns: dict[str, np.ndarray]  # [row]; NaN for an empty cell
    words: dict[str, list[str]]  # the columns that hold no numbers
    headings: dict[str, str]  # as written, with any unit from the row below
    lines: list[int]
    time_words: str  # how the times were taken
    other_titles: list[str]  # all headings but those of the times and the station


def read_time_table(
    path: Path,
    columns: Mapping[str, str],
    hints: Hints = NO_HINTS,
    unheaded: Sequence[str] = (),
    words: Sequence[str] = (),
) -> TimeTable:
    """Read a table. `columns` maps quantities to patterns for headings in lower case, without spaces or punctuation.

    Without a header, the time comes first and then the columns `unheaded`. The columns in `words` are left as text.
    """
    # 9 Mar 2024 becomes 9-Mar-2024, so that its spaces are not mistaken for separators.
    text = DATE_IN_WORDS.sub(lambda date: re.sub(",? ", "-", date[0]), read_text(path, limits.TIME_TABLE))
    rows = split_rows(text, lambda cell: parse_number(cell.rstrip("% ")) is not None or _is_time(cell))
    try:
        return _table([(line, _with_clock(cells)) for line, cells in rows], columns, hints, unheaded, words)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


@lru_cache(maxsize=64)  # a live monitor reads its weather again and again
def say_how_taken(path: Path, *parts: str) -> None:
    """Log in one line how each column was taken. A unit that was assumed makes it a warning."""
    is_assumed = any("assumed" in part for part in parts)
    advice = ". If that is wrong, give --unit, or units in [[weather]]" * is_assumed
    log.log(logging.WARNING if is_assumed else logging.INFO, "%s: %s%s", path, "; ".join(parts), advice)


def _heads_times(title: str) -> bool:
    """Whatever unit or zone follows."""
    return bool(_TIME_HEADING.fullmatch(normalize(re.split(r"[(\[,+]|-\d", title)[0])))


def _is_time(cell: str) -> bool:
    return is_date(cell) or bool(YEAR_AND_DAY.fullmatch(cell))


def _with_clock(cells: list[str]) -> list[str]:
    """Join a cell that holds only a time of day to the date beside it."""
    for at in range(len(cells) - 1):
        date, clock = sorted(cells[at : at + 2], key=lambda cell: ":" in cell)
        if ":" in clock and ":" not in date and DATE.fullmatch(joined := f"{date} {clock}"):
            return [*cells[:at], joined, *cells[at + 2 :]]
    return cells


def _places(titles: Sequence[str], columns: Mapping[str, str], hints: Hints) -> dict[str, int]:
    """A column that the user names is taken for nothing else. The row of units may have lengthened its heading."""
    plain = [(normalize(title), normalize(re.sub(r" \[.*\]$", "", title))) for title in titles]
    named = {
        name: at
        for name, heading in hints.columns.items()
        for at, forms in reversed(list(enumerate(plain)))
        if normalize(heading) in forms and name in (*columns, "time")
    }
    others = {name: pattern for name, pattern in columns.items() if name not in hints.columns}
    free = ["" if at in named.values() else title for at, title in enumerate(titles)]
    return find_columns([re.sub(r" \[.*\]$", "", title) for title in free], others) | named


def _split(rows: list[Row], columns: Mapping[str, str], hints: Hints) -> tuple[list[str], list[Row]]:
    """Return the headings, if there are any, and the rows of readings."""
    known = [at for at, (_, cells) in enumerate(rows[:100]) if len(cells) > 1 and _places(cells, columns, hints)]
    header = min(known, key=lambda at: not any(map(_heads_times, rows[at][1])), default=None)  # a title has no times
    body = [(line, cells) for line, cells in rows[0 if header is None else header + 1 :] if _holds_data(cells)]
    if not body:
        raise ValueError("holds no readings")
    width, above = len(body[0][1]), [cells for line, cells in rows[:100] if line < body[0][0]]
    if header is None:
        if above and len(above[-1]) == width and not above[-1][0].startswith("#"):
            raise ValueError(
                f"none of its headings ({', '.join(above[-1][:20])}) is known; give --column, as in rain=HEADING"
            )
        return [], body
    cells = rows[header][1]
    titles = (
        cells if cells[0] == "#" and len(titles_of(cells)) == width - 1 else titles_of(cells)
    )  # it numbers the rows
    if len(units := above[header + 1 : header + 2]) == 1 and len(units[0]) == len(titles):
        titles = [f"{title} [{unit}]" if unit else title for title, unit in zip(titles, units[0])]
    if len(titles) > width:  # the date and the time of day have a heading each
        both = [at for at, title in enumerate(titles) if _heads_times(title)]
        joined = " ".join(titles[at] for at in both)
        titles = [joined if at in both else title for at, title in enumerate(titles) if at not in both[1:]]
    return titles, body


def _table(
    rows: list[Row], columns: Mapping[str, str], hints: Hints, unheaded: Sequence[str], words: Sequence[str]
) -> TimeTable:
    titles, body = _split(rows, columns, hints)
    places = _places(titles, {**columns, **_OTHER_COLUMNS}, hints)
    places = places if titles else {name: at for at, name in enumerate(unheaded[: len(body[0][1]) - 1], 1)}

    def cells_at(at: int) -> Cells:
        return [(line, cells[at] if at < len(cells) else "") for line, cells in body]

    if "station" in places:
        body = _of_one_station(body, [cell for _, cell in cells_at(places["station"])], hints.station)
    dated = [at for at, cell in enumerate(body[0][1]) if is_date(cell)]
    timed = [at for at, title in enumerate(titles) if _heads_times(title)]
    time_at = places.get("time", [*dated, *timed, 0][0])
    cells, heading = cells_at(time_at), titles[time_at] if time_at < len(titles) else ""
    if {"year", "day"} <= places.keys() and not (dated or "time" in places):
        pairs = zip(cells_at(places["year"]), cells_at(places["day"]))
        cells, heading = [(line, f"{year}-{day:0>3}") for (line, year), (_, day) in pairs], "year and day"
    times_s, how = read_times(cells, heading, hints)
    if "pairs" not in places and 3 * len(np.unique(times_s)) < len(times_s):
        raise ValueError("most of its times repeat; give date and time together, like 2026-03-31T14:00:00Z")
    taken = {time_at, *timed, *(at for name, at in places.items() if name in _OTHER_COLUMNS)}
    places = {name: at for name, at in places.items() if name in columns}
    return TimeTable(
        times_s,
        {
            name: _numbers(cells_at(at), titles[at] if titles else name)
            for name, at in places.items()
            if name not in words
        },
        {name: [cell for _, cell in cells_at(at)] for name, at in places.items() if name in words},
        {name: titles[at] if titles else f"column {at + 1}" for name, at in places.items()},
        [line for line, _ in body],
        f"time from {heading or 'column 1'!r} ({how})",
        [title for at, title in enumerate(titles) if title and at not in taken],
    )


def _of_one_station(body: list[Row], names: list[str], chosen: str | None) -> list[Row]:
    if len(stations := list(dict.fromkeys(filter(None, names)))) < 2:
        return body
    if chosen not in stations:
        raise ValueError(f"holds the stations {listed(stations)}; choose one with --station")
    return [row for row, name in zip(body, names) if name == chosen]


def _holds_data(cells: list[str]) -> bool:
    if cells[0].startswith("#") or is_total(cells[0]) or is_total(cells[0].partition(" ")[0]):  # such as "Total rain"
        return False
    return any(map(_is_time, cells)) or sum(parse_number(cell) is not None for cell in cells) >= 2


def _numbers(cells: Cells, name: str) -> np.ndarray:
    values = np.full(len(cells), np.nan)
    for at, (line, cell) in enumerate(cells):
        if (value := parse_number(cell.removesuffix("%").strip())) is not None:
            values[at] = np.nan if value in MISSING else value
        elif cell.casefold() in ("t", "tr", "trace"):  # a trace of rain
            values[at] = 0
        elif not _NOTHING.fullmatch(cell):
            raise ValueError(f"line {line}: {name} must be a number, not {cell[:40]!r}")
    return values
