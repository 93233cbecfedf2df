"""The headings of a table, which are matched without case, spaces or marks."""

import re
from collections.abc import Mapping, Sequence


def titles_of(cells: Sequence[str]) -> list[str]:
    """In lower case."""
    titles: list[str] = []
    for cell in cells[1:] if cells[0] == "#" else cells:
        if titles and re.fullmatch(r"[(\[].*[)\]]", cell):  # a unit, parted from its name by a space
            titles[-1] += cell.casefold()
        else:
            titles.append(cell.casefold())
    return titles


def bare(title: str) -> str:
    return re.sub(r"[\W_]", "", title.casefold())


def find_columns(titles: Sequence[str], columns: Mapping[str, str]) -> dict[str, int]:
    """Where each name's pattern in `columns` first matches."""
    places: dict[str, int] = {}
    for at, title in enumerate(titles):
        if name := next((name for name, pattern in columns.items() if re.fullmatch(pattern, bare(title))), None):
            places.setdefault(name, at)
    return places
