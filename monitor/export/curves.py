"""A dispersion curve as our CSV, as Geopsy's text, and as the result that `merge` reads back."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.text import read_text
from monitor.export.tables import CURVE_COLUMNS, write_csv
from monitor.summary import plain
from processors.dispersion import Pick

_RESULTS = ("summary.json", "masw.json", "sasw.json")


def write_geopsy(path: Path, picks: Sequence[Mapping[str, Any]]) -> Path:
    """Frequency, slowness and its multiplicative standard deviation, with a comment line before each mode."""
    lines = ["# Rayleigh waves: frequency (Hz), slowness (s/m), multiplicative standard deviation"]
    for mode in sorted({pick["mode"] for pick in picks}):
        lines.append(f"# Mode {mode}")
        for pick in sorted((pick for pick in picks if pick["mode"] == mode), key=lambda pick: pick["frequency_hz"]):
            share = min(pick["std_m_s"] / pick["velocity_m_s"], 0.9)
            factor = (1 + share + 1 / (1 - share)) / 2
            lines.append(f"{pick['frequency_hz']:.6g}\t{1 / pick['velocity_m_s']:.6g}\t{factor:.6g}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_curve(folder: Path, name: str, result: Mapping[str, Any]) -> None:
    """NAME.csv, NAME_geopsy.txt and NAME.json."""
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / f"{name}.csv", CURVE_COLUMNS, result["dispersion"])
    write_geopsy(folder / f"{name}_geopsy.txt", result["dispersion"])
    (folder / f"{name}.json").write_text(json.dumps(plain(result), indent=1) + "\n", encoding="utf-8")


def read_results(paths: Sequence[Path]) -> dict[Path, list[Pick]]:
    """The curves in JSON results, or in the output folders that hold them."""
    curves = {}
    for path in paths:
        files = [path / name for name in _RESULTS if (path / name).is_file()] if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: holds none of {', '.join(_RESULTS)}")
        for file in files:
            try:
                rows = [
                    [float(pick[key]) for key in CURVE_COLUMNS] for pick in json.loads(read_text(file))["dispersion"]
                ]
                curves[file] = [Pick(f, velocity, std, int(mode)) for f, velocity, std, mode in rows]
            except (ValueError, KeyError, TypeError, OverflowError) as error:
                raise InputError(f"{file}: not the JSON result of replay, run, masw or sasw") from error
            if not all(0 < f < 1e6 and 0 < velocity < 1e6 and 0 <= std < 1e6 for f, velocity, std, _ in rows):
                raise InputError(f"{file}: frequencies and velocities must be positive numbers")
    return curves
