"""Tables of numbers with optional titles, comments and a header."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from acquisition.errors import InputError
from acquisition.headings import find_columns, titles_of
from acquisition.text import parse_number, read_text, split_rows

_NOTHING = re.compile(r"|-|nan|n/?a|none|null|inf|∞", re.IGNORECASE)
# Comments, but not a spreadsheet's errors such as #REF!; and its last row.
_NO_DATA = re.compile(r"#(?!N/A|[A-Z/0]+[!?]$).*|total|sum|average|합계", re.IGNORECASE)


@dataclass(frozen=True)
class NumberRow:
    line: int
    values: dict[str, float]  # by column; an empty cell is left out
    headings: dict[str, str]  # as written, in lower case; empty without a header
    remarks: tuple[str, ...]  # the lines of words since the row before


def read_number_table(path: Path, columns: Mapping[str, str], unheaded: tuple[str, ...]) -> list[NumberRow]:
    """`columns` maps names to patterns for their headings, which are matched without case, spaces or marks.

    A table without a header has the columns `unheaded`, in that order.
    """
    try:
        return list(_rows(split_rows(read_text(path)), columns, unheaded))
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def _rows(
    lines: list[tuple[int, list[str]]], columns: Mapping[str, str], unheaded: tuple[str, ...]
) -> Iterator[NumberRow]:
    places, headings = {name: at for at, name in enumerate(unheaded)}, dict[str, str]()
    remarks: list[str] = []
    begun = False
    for line, cells in lines:
        numbers = sum(parse_number(cell) is not None for cell in cells)
        is_data = numbers >= 2 and (bool(headings) or 2 * numbers >= sum(map(bool, cells)))
        if _NO_DATA.fullmatch(cells[0]) or not (is_data or (numbers and (begun or headings) and len(cells) > 1)):
            remarks.append(" ".join(cells))
            if len(named := find_columns(titles := titles_of(cells), columns)) >= 2:
                places, headings = named, {name: titles[at] for name, at in named.items()}
            continue
        values = {}
        for name, at in places.items():
            cell = cells[at] if at < len(cells) else ""
            if (value := parse_number(cell)) is not None and abs(value) < 1e30:
                values[name] = value
            elif not _NOTHING.fullmatch(cell):
                raise ValueError(f"line {line}: {name.replace('_', ' ')} must be a number, not {cell[:40]!r}")
        yield NumberRow(line, values, headings, tuple(remarks))
        remarks, begun = [], True


def required(path: Path, row: NumberRow, *names: str) -> list[float]:
    if missing := [name for name in names if name not in row.values]:
        raise InputError(f"{path}: line {row.line}: {missing[0].replace('_', ' ')} is missing")
    return [row.values[name] for name in names]
