"""Reads the user's plan of a site: an image with its world file, or GeoJSON."""

import io
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from acquisition import limits
from acquisition.errors import InputError
from acquisition.stations.station import Station, in_table_metres
from acquisition.tables.text import parse_number, read_text

_MOST_PIXELS, _MOST_POINTS = 2000, 200_000  # along an image's side, and in all lines: a phone must load the plan


@dataclass(frozen=True, eq=False)
class SitePlan:
    """In the metres of the station table."""

    lines_m: list[np.ndarray]  # [point, (east, north)] each
    png: bytes = b""
    corners_m: np.ndarray | None = None  # [(top left, top right, bottom left), (east, north)] of the image


def read_site_plan(path: Path, stations: Sequence[Station]) -> SitePlan:
    origin = stations[0].origin_degrees
    if path.suffix.lower() in (".geojson", ".json"):
        plan = SitePlan([in_table_metres(line, origin) for line in _read_lines(path)])
        points_m = np.concatenate(plan.lines_m)
    else:
        png, size = _read_image(path)
        corners_m = in_table_metres(_corners(path, size), origin)
        plan, points_m = (
            SitePlan([], png, corners_m),
            np.vstack([corners_m, corners_m[1] + corners_m[2] - corners_m[0]]),
        )
    places_m = np.array([(one.x_m, one.y_m) for one in stations])
    gap_m = np.maximum(points_m.min(axis=0) - places_m.max(axis=0), places_m.min(axis=0) - points_m.max(axis=0)).max()
    if gap_m > max(np.ptp(places_m, axis=0).max(), np.ptp(points_m, axis=0).max()):
        raise InputError(f"{path}: lies far from the stations; it must have the coordinates of the station table")
    return plan


def _read_lines(path: Path) -> list[np.ndarray]:
    def lines_in(item: Any) -> Iterator[np.ndarray]:
        if isinstance(item, dict):
            for key in ("features", "geometry", "geometries", "coordinates"):
                yield from lines_in(item.get(key) or [])
        elif item and isinstance(item[0], int | float):  # a point
            yield np.array([item[:2]], dtype=float)
        elif item and isinstance(item[0], list) and isinstance(item[0][0], int | float):
            yield np.array([point[:2] for point in item], dtype=float)
        else:
            for part in item:
                yield from lines_in(part)

    try:
        lines = [line.reshape(len(line), 2) for line in lines_in(json.loads(read_text(path, limits.MARKUP)))]
    except (ValueError, TypeError, IndexError, RecursionError) as error:
        raise InputError(f"{path}: not valid GeoJSON: {error}") from error
    if not 0 < sum(map(len, lines)) <= _MOST_POINTS or not all(np.isfinite(line).all() for line in lines):
        raise InputError(f"{path}: must hold between 1 and {_MOST_POINTS:,} points, each with two numbers")
    return lines


def _read_image(path: Path) -> tuple[bytes, tuple[int, int]]:
    """Return a smaller copy as PNG, and the original's width and height."""
    from PIL import Image

    try:
        with Image.open(path, formats=("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP")) as image:
            size, copy = image.size, image.convert("RGBA")
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or 'is neither an image nor GeoJSON'}") from error
    copy.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    copy.quantize().save(file := io.BytesIO(), "PNG")
    return file.getvalue(), size


def _corners(image: Path, size: tuple[int, int]) -> np.ndarray:
    """A world file's six numbers map a pixel's column and row to the place of its centre."""
    suffix = image.suffix.lower()
    suffixes = (f"{suffix[:2]}{suffix[-1:]}w", f"{suffix}w", ".wld")
    beside = [file for file in image.parent.iterdir() if file.stem == image.stem and file.suffix.lower() in suffixes]
    if not beside:
        raise InputError(f"{image}: has no world file beside it, such as {image.stem}{suffixes[0]}")
    numbers = [parse_number(word.replace(",", ".")) for word in read_text(beside[0]).split()]
    if len(numbers) != 6 or None in numbers or not np.linalg.det((matrix := np.array(numbers).reshape(3, 2))[:2]):
        raise InputError(f"{beside[0]}: a world file has six lines, each with one number, and a scale that is not zero")
    return np.asarray((np.array([(0, 0), (size[0], 0), (0, size[1])]) - 0.5) @ matrix[:2] + matrix[2])
