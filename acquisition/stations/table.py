"""Reads station tables: name and position, with optional gain and geophone columns."""

import re
from collections.abc import Set
from dataclasses import replace

import numpy as np

from acquisition.errors import InputError
from acquisition.stations.station import Geophone, Station, local_metres
from acquisition.tables.headings import (
    HEIGHTS,
    POSITIONS,
    Column,
    Columns,
    Header,
    Heading,
    assumed_header,
    find_header,
)
from acquisition.tables.text import Row, is_total, parse_number, split_rows, without_thousands
from acquisition.tables.units import ANGLE, FREQUENCY, LENGTH, normalize

_GAIN_UNITS = {prefix + "ms": LENGTH["m"]._replace(symbol="counts per m/s") for prefix in ("counts", "countsper", "v")}
_AFTER = "(pos|position|loc|utm)?"
COLUMNS = {
    "name": Column(
        "(station|sta|stn|node|sensor|receiver|geophone)(name|code|id|no|number)?|name|code|관측소|이름", is_text=True
    ),
    "id": Column("(point|channel|site)(name|code|id|no|number)?|id", is_text=True),  # the name, if there is no other
    "network": Column("net(work)?(code)?", is_text=True),
    "location": Column("loc(ation)?(code|id)?", is_text=True),
    "x": Column("(utm|pos|position)?(x|e|east|easting|xeast|xeasting|eastingx)" + _AFTER, LENGTH, subject=POSITIONS),
    "y": Column(
        "(utm|pos|position)?(y|n|north|northing|ynorth|ynorthing|northingy)" + _AFTER, LENGTH, subject=POSITIONS
    ),
    "elevation": Column(f"z{_AFTER}|elev(ation)?|height|alt(itude)?|고도", LENGTH, subject=HEIGHTS, stands_alone=True),
    "latitude": Column("(gps)?lat(itude)?|위도", ANGLE),
    "longitude": Column("(gps)?(lon|long|lng|longitude)|경도", ANGLE),
    "unit": Column("units?", is_text=True),
    "gain": Column("gain|sensitivity", _GAIN_UNITS),
    "natural_frequency_hz": Column("natural(freq|frequency)|f0", FREQUENCY),
    "damping": Column("damping(ratio|factor)?"),
}
_EXPECTED = "name, x, y in m or ft, or name, latitude, longitude"
_SENSOR_COLUMNS = ("gain", "natural_frequency_hz", "damping")
_SMALLEST_ARRAY_M = 0.2  # coordinates that span less than this can only be degrees


def parse_table(text: str, columns: Columns = COLUMNS) -> tuple[list[Station], Header]:
    header, rows = _find_columns(split_rows(text), columns)
    if not rows:
        raise InputError("no stations found")
    numeric = {name: heading for name, heading in header.headings.items() if not COLUMNS[name].is_text}
    rows = without_thousands(rows, [numeric[name].at for name in numeric.keys() & {"x", "y", "elevation"}])
    values = [{name: _number(row, name, header) for name in numeric} for row in rows]
    east, north, in_degrees, origin = _positions(values)
    if in_degrees:
        names = dict(zip(("x", "y"), in_degrees))
        header = replace(header, headings={names.get(name, name): one for name, one in header.headings.items()})
    stations = [
        Station(_name(row, header), float(x), float(y), value.get("elevation") or 0.0, _sensor(row[0], value))
        for row, value, x, y in zip(rows, values, east, north)
    ]
    return [replace(station, origin_degrees=origin) for station in stations], header


def _has_positions(names: Set[str]) -> bool:
    return {"x", "y"} <= names or {"latitude", "longitude"} <= names


def _find_columns(rows: list[Row], columns: Columns) -> tuple[Header, list[Row]]:
    """Return the header and the rows of stations."""
    for index, (line, cells) in enumerate(rows):
        if cells[0].startswith("#") or sum(parse_number(cell) is not None for cell in cells) < 2:
            continue
        above = rows[index - 1][1] if index else []
        first = index - (len(above) == len(cells) and any(parse_number(cell) is not None for cell in above[1:]))
        body = [row for row in rows[first:] if not (row[1][0].startswith("#") or is_total(row[1][0]))]
        below = [row for row in rows[index:] if row[1][0].startswith("#")]
        if (header := find_header(rows[:first], rows[index], columns, _has_positions, _EXPECTED, below)) is not None:
            return _used(header, body), body
        if len(cells) < 3 or any(cells[4:]):
            raise InputError(f"line {line}: without a header, a row must be: name, x, y and optionally z")
        return assumed_header(rows[:first] + below, ("name", "x", "y", "elevation")[: len(cells)], columns), body
    raise InputError(f"no stations found; expected rows of {_EXPECTED}")


def _used(header: Header, rows: list[Row]) -> Header:
    """Return the header without the columns that are not needed."""
    headings = dict(header.headings)
    if "name" not in headings:
        if "id" not in headings and any(heading.at == 0 for heading in headings.values()):
            raise InputError(f"line {header.line}: no column is headed 'name' or 'station'")
        headings["name"] = headings.pop("id", Heading(0))
    header = replace(header, headings=headings)

    def column(name: str) -> list[str]:
        return [header.cell(cells, name) for _, cells in rows]

    # Beside degrees, x and y may be empty or only repeat them.
    has_degrees = all(column("latitude") + column("longitude"))
    is_repeated = column("x") in (column("latitude"), column("longitude"))
    in_metres = {"x", "y"} <= headings.keys() and not (has_degrees and (is_repeated or not all(column("x"))))
    unused = {"id", *(("latitude", "longitude") if in_metres else ("x", "y"))}
    if len(set(column("name"))) == len(rows) or any(len(cell) > 2 for cell in column("location")):
        unused.add("location")  # the names are unique without it, or it describes a place in words
    if not any(normalize(cell) in LENGTH for cell in column("unit")):
        unused.add("unit")  # a node's serial number
    for title in header.left_out:  # ignoring these columns would give a wrong response
        if re.match("naturalfreq|damping", normalize(title)):
            raise InputError(f"line {header.line}: the heading {title!r} cannot be understood")
    return header.only(headings.keys() - unused)


def _number(row: Row, column: str, header: Header) -> float | None:
    cell, factor = header.cell(row[1], column), header.headings[column].factor
    if not cell and column in ("elevation", *_SENSOR_COLUMNS):
        return None
    value = parse_number(cell)
    if value is None or not np.isfinite(value):
        raise InputError(f"line {row[0]}: {column} must be a number, not {cell!r}")
    if COLUMNS[column].units is LENGTH and (unit := header.cell(row[1], "unit")):
        if normalize(unit) not in LENGTH:
            raise InputError(f"line {row[0]}: {unit!r} is not a unit of length")
        factor = LENGTH[normalize(unit)].factor
    return value * factor


def _name(row: Row, header: Header) -> str:
    name, network = header.cell(row[1], "name"), header.cell(row[1], "network")
    if not name:
        raise InputError(f"line {row[0]}: the station has no name")
    if not name.isprintable():
        raise InputError(f"line {row[0]}: the name {name!r} holds a control character")
    name = f"{network}.{name}" if network else re.sub(r"^([A-Za-z0-9]{1,2})_(?=.)", r"\1.", name)
    if name.count(".") > 1:  # it may be a whole NET.STA.LOC.CHA
        name = ".".join(name.split(".")[:3]).removesuffix(".")
    location = header.cell(row[1], "location").strip("-")
    location = location.zfill(2) if location.isdigit() else location  # a spreadsheet drops the zero
    return f"{'.' * ('.' not in name)}{name}.{location}" if location and name.count(".") < 2 else name


def _sensor(line: int, values: dict[str, float | None]) -> Geophone | None:
    known = {column: value for column in _SENSOR_COLUMNS if (value := values.get(column)) is not None}
    sensor = Geophone(**known)
    if sensor.gain == 0 or sensor.natural_frequency_hz < 0 or sensor.damping <= 0:
        raise InputError(f"line {line}: gain must not be 0, and natural frequency and damping must be positive")
    return sensor if known else None


def _positions(
    values: list[dict[str, float | None]],
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...], tuple[float, float] | None]:
    """Return east and north in metres, the true names of x and y if they are degrees, and the origin in degrees."""
    in_metres = "x" in values[0]
    meant = ("latitude", "longitude") * in_metres
    keys = ("x", "y") if in_metres else ("latitude", "longitude")
    first, second = (np.array([value[key] for value in values], dtype=float) for key in keys)
    if in_metres:
        if not 0 < max(np.ptp(first), np.ptp(second)) < _SMALLEST_ARRAY_M:
            return first, second, (), None
        if (np.abs(first).max() > 90) == (np.abs(second).max() > 90):
            raise InputError(
                "the positions look like degrees, but which one is the latitude is not clear; "
                "head the columns 'name latitude longitude' or 'name longitude latitude'"
            )
        if np.abs(first).max() > 90:
            first, second, meant = second, first, meant[::-1]
    if np.abs(first).max() > 90:
        raise InputError(f"latitude {first[np.abs(first).argmax()]:g} is beyond 90; swapped with longitude?")
    return *local_metres(first, second), meant, (float(first[0]), float(second[0]))
