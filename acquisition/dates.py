"""The dates and times in recorders' headers, however they are spelt."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime

from acquisition.packet import NS, parse_time

_YEARS = range(1960, 2200)

Starts = tuple[int, int]  # in ns, read with the day first and with the month first; mostly the same


def parse_start(date: str, clock: str) -> Starts | None:
    """None if there is no date, or none that can be read. A time without a zone is UTC."""
    from dateutil.parser import parse

    if len(re.findall(r"\d+|[^\W\d]{3,}", date)) < 3 and not re.fullmatch(r"\d{8}|\d+[a-zA-Z]+\d+", date.strip()):
        return None
    clock = re.sub(r"^(\d\d?)[.h](\d\d)[.m](\d\d)", r"\1:\2:\3", clock.strip())
    is_year_first = bool(re.match(r"\s*\d{4}", date))
    try:
        first, second = (
            parse(f"{date} {clock}"[:80], default=datetime(2000, 1, 1, tzinfo=UTC), dayfirst=order, tzinfos=_zone)
            for order in (not is_year_first, False)
        )
        starts = parse_time(first.isoformat()), parse_time(second.isoformat())
    except (ValueError, OverflowError):
        return None
    return starts if first.year in _YEARS and second.year in _YEARS else None


def from_day_of_year(year: int, day: int, hour: int, minute: int, second: int) -> Starts | None:
    """A year of two digits is from 1970 to 2069."""
    year += 0 if year >= 100 else 2000 if year < 70 else 1900
    if year not in _YEARS or not (1 <= day <= 366 and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        return None
    start_ns = parse_time(f"{year}-01-01") + ((((day - 1) * 24 + hour) * 60 + minute) * 60 + second) * NS
    return start_ns, start_ns


def from_calendar(numbers: Sequence[str]) -> int:
    """In ns, from the year, month, day, hour, minute and second, in UTC. Only the second may have a fraction."""
    *date, second = numbers
    year, month, day, hour, minute = map(int, date)
    return round(datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()) * NS + round(float(second) * NS)


def _zone(name: str | None, offset_s: int | None) -> int:
    return offset_s or 0
