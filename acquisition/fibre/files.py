"""Indexes the files of DAS interrogators through DASCore, and fibre that is stored as miniSEED."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.fibre.selection import Selection
from acquisition.files.piece import Extent, FileIndex
from acquisition.packet import NS, Packet
from acquisition.stations.sensor_channels import is_fibre

# DASCore also reads pickles, which run code, so it is offered only HDF5 files and, by name, TDMS.
_FORMATS = {b"\x89HDF": None, b"TDSm": "TDMS"}
_PIECE_SAMPLES = 2**23
_NO_EXTRA = "may be a fibre's recording. To read those, install groundhum with its extra: pip install '.[das]'"


def may_be_das(path: Path) -> bool:
    return _mark(path) in _FORMATS


def index_das(path: Path, selection: Selection) -> list[FileIndex]:
    """Return an index for each array of samples in the file; none if DASCore does not know its format."""
    try:
        import dascore
    except ImportError:
        raise InputError(f"{path}: {_NO_EXTRA}") from None
    with _reading(path):
        try:
            form = dascore.get_format(path, file_format=_FORMATS[_mark(path)])
        except dascore.exceptions.UnknownFiberFormatError:
            return []
        arrays = [attributes.flat_dump() for attributes in dascore.scan(path, *form, progress=None)]
        return [_index(path, form, array, selection) for array in arrays]


def placed_by_number(index: FileIndex, selection: Selection) -> FileIndex:
    """Give distances to the fibre channels of a miniSEED file, and keep those that are chosen."""
    numbers = {name: int(code) for name in index.channels if is_fibre(name) and (code := name.split(".")[1]).isdigit()}
    if not numbers or (spacing_m := selection.spacing_m) is None:
        return index
    values = np.array(list(numbers.values()))
    keeps = selection.keeps(values, values * spacing_m, selection.step_for(np.zeros(0), spacing_m, None))
    places_m: dict[str, tuple[float, ...]] = {
        name: (number * spacing_m, 0.0) for (name, number), is_kept in zip(numbers.items(), keeps) if is_kept
    }
    return replace(index, channels={name: index.channels[name] for name in places_m}, places_m=places_m)


@dataclass(frozen=True, eq=False)
class _Reader:
    path: Path
    form: tuple[str, str]
    start_ns: int
    step_ns: int
    names: list[str]
    between: tuple[float, float]  # the distances around the chosen channels, in the file's own unit
    step: int

    def __call__(self, first: int, stop: int) -> list[Packet]:
        import dascore

        times = tuple(
            np.datetime64(self.start_ns + at * self.step_ns - self.step_ns // 2, "ns") for at in (first, stop)
        )
        with _reading(self.path):
            patch = dascore.read(self.path, *self.form, time=times, distance=self.between)[0]
            rows = np.array(patch.transpose("distance", "time").data[:: self.step], dtype=np.float32, order="C")
            start_ns = _ns(patch.get_coord("time").min())
            return [Packet(name, start_ns, NS / self.step_ns, row) for name, row in zip(self.names, rows, strict=True)]


def _index(path: Path, form: tuple[str, str], array: dict[str, Any], selection: Selection) -> FileIndex:
    from dascore.units import convert_units

    if not (array.get("distance_step", 0) > 0 and _ns(array.get("time_step", 0)) > 0):
        raise InputError(f"{path}: its samples are not evenly spaced in time and in distance along a fibre")
    metres = convert_units(1.0, "m", array.get("distance_units") or "m")
    first_m, last_m, spacing_m = (metres * array[f"distance_{name}"] for name in ("min", "max", "step"))
    columns = np.arange(round((last_m - first_m) / spacing_m) + 1)
    numbers, distances_m = round(first_m / spacing_m) + columns, first_m + spacing_m * columns
    gauge_m = array.get("gauge_length")
    step = selection.step_for(distances_m, spacing_m, gauge_m if gauge_m and gauge_m > 0 else None)
    if not (chosen := np.flatnonzero(selection.keeps(numbers, distances_m, step))).size:
        raise InputError(f"{path}: no channel is in the chosen stretch; its fibre is from {first_m:g} to {last_m:g} m")
    names = [_channel(number) for number in numbers[chosen].tolist()]
    start_ns, step_ns = _ns(array["time_min"]), _ns(array["time_step"])
    count = round((_ns(array["time_max"]) - start_ns) / step_ns) + 1
    edges = [*range(0, count, max(_PIECE_SAMPLES // (len(chosen) * step), 1)), count]
    pieces = [(start_ns + at * step_ns, at, stop, start_ns + stop * step_ns) for at, stop in pairwise(edges)]
    low, high = (distances_m[chosen[[0, -1]]] + np.array([-0.5, 0.5]) * spacing_m) / metres
    return FileIndex(
        dict.fromkeys(names, Extent(NS / step_ns, start_ns, start_ns + count * step_ns)),
        np.array(pieces, dtype=np.int64),
        _Reader(path, form, start_ns, step_ns, names, (low, high), step),
        places_m={name: (distance_m, 0.0) for name, distance_m in zip(names, distances_m[chosen].tolist())},
    )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # DASCore and the HDF5 libraries raise many unrelated types
        raise InputError(f"{path}: cannot be read as a fibre's recording: {error}") from error


def _mark(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _ns(time: Any) -> int:
    return int(time if isinstance(time, int) else (time + np.timedelta64(0, "ns")).astype(np.int64))


@lru_cache(maxsize=2**16)  # so that thousands of files share their names
def _channel(number: int) -> str:
    return f"DAS.{number:05d}..HSF"
