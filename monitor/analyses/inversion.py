"""Gathers an inversion's inputs from files, and runs it on several cores."""

import json
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from threadpoolctl import threadpool_limits

from acquisition.curves import read_curve
from acquisition.errors import InputError
from acquisition.number_table import NumberRow, read_number_table, required
from acquisition.text import read_text
from monitor.analyses.curves import read_results
from monitor.store.curve_rows import stored_picks
from monitor.store.documents import RUN
from monitor.store.store import FILE_NAME, Store
from processors import ProcessingError
from processors.dispersion import Pick
from processors.inversion import Constraints, LayerBounds, Search, VsProfile, invert

_BOUNDS = {
    f"{name}_{end}": f"({name}{end}|{end}{name}|{name}(m|ms|kgm3){end})(m|ms|kgm3)?"
    for name in ("thickness", "vs", "vp", "density")
    for end in ("min", "max")
}


def read_picks(paths: Sequence[Path]) -> list[Pick]:
    picks = []
    for path in paths:
        if path.is_dir() or path.name == FILE_NAME:
            found = _folder_picks(path if path.is_dir() else path.parent)
        elif path.suffix.lower() == ".json":
            found = read_results([path])[path]
        else:
            found = [_pick(point) for point in read_curve(path)]
        if not found:
            raise InputError(f"{path}: holds no dispersion curve; give a curve, or the output of a run, masw or merge")
        picks += found
    return picks


def _pick(point: dict[str, float]) -> Pick:
    other_mode = int(point["other_mode"]) if "other_mode" in point else None
    return Pick(point["frequency_hz"], point["velocity_m_s"], point["std_m_s"], int(point["mode"]), other_mode)


def _folder_picks(folder: Path) -> list[Pick]:
    """The merged curve, which stands for the others; without one, all of them."""
    if (merged := folder / "merged.json").is_file():
        return read_results([merged])[merged]
    shots = read_results([path for name in ("masw.json", "sasw.json") if (path := folder / name).is_file()])
    picks = [pick for curve in shots.values() for pick in curve]
    if (folder / FILE_NAME).is_file():
        with Store(folder) as store:
            picks += stored_picks(store.get(RUN))
    return picks


def read_bounds(path: Path) -> tuple[LayerBounds, ...]:
    """One row a layer. The last is the half-space, whose thickness is ignored."""
    rows = read_number_table(path, _BOUNDS, tuple(_BOUNDS))
    if len(rows) < 2:
        raise InputError(f"{path}: expected a row for each layer and the half-space, of {', '.join(_BOUNDS)}")
    return tuple(_layer_bounds(path, row, is_half_space=row is rows[-1]) for row in rows)


def _layer_bounds(path: Path, row: NumberRow, is_half_space: bool) -> LayerBounds:
    def limits(name: str) -> tuple[float, float]:
        low, high = required(path, row, f"{name}_min", f"{name}_max")
        return low, high

    vp, density = (limits(n) if {f"{n}_min", f"{n}_max"} & set(row.values) else None for n in ("vp", "density"))
    try:
        return LayerBounds(None if is_half_space else limits("thickness"), limits("vs"), vp, density)
    except ProcessingError as error:
        raise InputError(f"{path}: line {row.line}: {error}") from error


def read_refraction(path: Path) -> Constraints:
    """What `refraction --out` left in a folder, or what `refraction --json` printed."""
    path = path / "refraction.json" if path.is_dir() else path
    try:
        result = json.loads(read_text(path))
        if result.get("withheld"):
            raise InputError(f"{path}: its section was withheld. {result['withheld']}")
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
