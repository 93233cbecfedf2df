"""Gathers an inversion's inputs from files, and runs it on several cores."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from acquisition.curves import read_curve
from acquisition.errors import InputError
from acquisition.number_table import read_number_table, required
from acquisition.text import read_text
from monitor.store.store import FILE_NAME, Store
from processors import ProcessingError
from processors.dispersion import Pick
from processors.inversion import Constraints, LayerBounds, Search, VsProfile, invert

_BOUNDS = {
    f"{name}_{end}": f"({name}{end}|{end}{name}|{name}(m|ms|kgm3){end})(m|ms|kgm3)?"
    for name in ("thickness", "vs", "vp", "density")
    for end in ("min", "max")
}


def as_picks(points: Iterable[Mapping[str, Any]]) -> list[Pick]:
    return [Pick(p["frequency_hz"], p["velocity_m_s"], p["std_m_s"] or 0.0, p["mode"]) for p in points]


def read_picks(paths: Sequence[Path]) -> list[Pick]:
    return [pick for path in paths for pick in as_picks(_points(path))]


def _points(path: Path) -> Sequence[Mapping[str, Any]]:
    if not path.is_dir() and path.name != FILE_NAME:
        return read_curve(path)
    if not (path / FILE_NAME).is_file() and (path / "dispersion.csv").is_file():
        return read_curve(path / "dispersion.csv")
    with Store(path) as store:
        run = store.get("run") or {}
    if not (picks := (run.get("dispersion") or {}).get("picks")):
        raise InputError(f"{path}: holds no dispersion curve ({run.get('no_dispersion') or 'nothing was picked'})")
    return list(picks)


def read_bounds(path: Path) -> tuple[LayerBounds, ...]:
    """One row a layer. The last is the half-space, whose thickness is ignored."""
    rows = read_number_table(path, _BOUNDS, tuple(_BOUNDS))
    if len(rows) < 2:
        raise InputError(f"{path}: expected a row for each layer and the half-space, of {', '.join(_BOUNDS)}")
    bounds = []
    for row in rows:

        def limits(name: str, row: Any = row) -> tuple[float, float]:
            low, high = required(path, row, f"{name}_min", f"{name}_max")
            return low, high

        vp, density = (limits(n) if {f"{n}_min", f"{n}_max"} & set(row.values) else None for n in ("vp", "density"))
        try:
            bounds.append(LayerBounds(None if row is rows[-1] else limits("thickness"), limits("vs"), vp, density))
        except ProcessingError as error:
            raise InputError(f"{path}: line {row.line}: {error}") from error
    return tuple(bounds)


def read_refraction(path: Path) -> Constraints:
    """What `refraction --out` left in a folder, or what `refraction --json` printed."""
    path = path / "refraction.json" if path.is_dir() else path
    try:
        result = json.loads(read_text(path))
        vp = tuple((float(row["depth_m"]), float(row["vp_m_s"])) for row in result["profile"])
        return Constraints(bedrock_m=result["bedrock_m"] or None, vp=vp)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path}: not a result of groundhum refraction") from error


def invert_on_cores(
    picks: Sequence[Pick],
    constraints: Constraints,
    search: Search,
    workers: int | None = None,
    progress: Callable[[float], None] = lambda share: None,
) -> VsProfile:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    pool = ThreadPoolExecutor(workers or cores)
    try:
        with threadpool_limits(1):
            return invert(picks, constraints, search, pool.map, progress)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
