"""Writes curves and stored points as CSV and JSON, and dispersion curves as Geopsy's text."""

import csv
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from acquisition.errors import InputError
from acquisition.packet import iso_time
from monitor.analyses.curves import CURVE_COLUMNS, CurveResult
from monitor.analyses.measure.results import MeasureDocument, Reading
from monitor.results.json_values import json_ready
from monitor.store.contract.log import LogEntry, read_log
from monitor.store.documents.results import RESULTS, HvDocument, PickRow, Scope, picks_of
from monitor.store.reference import referenced
from monitor.store.store import Store

_HV_COLUMNS = ("station", "frequency_hz", "hv", "hv_low", "hv_high")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Path:
    def cell(value: object) -> object:
        is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if is_formula else json_ready(value)  # a spreadsheet would run the formula

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        writer.writerows([cell(row.get(column)) for column in columns] for row in rows)
    return path


def write_measured(path: Path, document: MeasureDocument) -> list[Path]:
    """Write the site's mean as `backtest` reads it. With several bands, each file's name gets its band."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name the CSV file to write")
    means, columns = [one for one in document["series"] if one["pair"] is None], list(Reading.__annotations__)
    stems = [path.stem + "_{:g}-{:g}Hz".format(*one["band_hz"]) * (len(means) > 1) for one in means]
    return [write_csv(path.with_name(stem + path.suffix), columns, one["readings"]) for stem, one in zip(stems, means)]


def write_json(path: Path, document: Mapping[str, object]) -> None:
    path.write_text(json.dumps(json_ready(document), indent=1) + "\n", encoding="utf-8")


def write_geopsy(path: Path, picks: Sequence[PickRow]) -> Path:
    """Write frequency, slowness and its multiplicative standard deviation, with a comment line before each mode."""
    lines = ["# Rayleigh waves: frequency (Hz), slowness (s/m), multiplicative standard deviation"]
    for mode in sorted({pick["mode"] for pick in picks}):
        lines.append(f"# Mode {mode}")
        for pick in sorted((pick for pick in picks if pick["mode"] == mode), key=lambda pick: pick["frequency_hz"]):
            share = min(pick["std_m_s"] / pick["velocity_m_s"], 0.9)
            factor = (1 + share + 1 / (1 - share)) / 2
            lines.append(f"{pick['frequency_hz']:.6g}\t{1 / pick['velocity_m_s']:.6g}\t{factor:.6g}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def write_curve(folder: Path, name: str, result: CurveResult) -> None:
    """Write NAME.csv, NAME_geopsy.txt and NAME.json."""
    folder.mkdir(parents=True, exist_ok=True)
    write_csv(folder / f"{name}.csv", CURVE_COLUMNS, result["dispersion"])
    write_geopsy(folder / f"{name}_geopsy.txt", result["dispersion"])
    write_json(folder / f"{name}.json", result)


def write_hv_curves(path: Path, stations: Iterable[tuple[str, HvDocument]]) -> Path:
    """Write each station's mean H/V, with the curves one log-normal standard deviation below and above it."""
    rows = (
        dict(zip(_HV_COLUMNS, (name, frequency_hz, mean, mean / factor, mean * factor)))
        for name, hv in stations
        for frequency_hz, mean, factor in zip(hv["frequencies_hz"], hv["curve"], np.exp(hv["log_std"]))
    )
    return write_csv(path, _HV_COLUMNS, rows)


def export_tables(store: Store, scope: Scope, folder: Path) -> Iterator[Path]:
    with store.transaction(write=False):
        results = store.get(RESULTS[scope])
        yield write_csv(folder / "dispersion.csv", CURVE_COLUMNS, picks_of(results))
        if results and results["hv"]:
            yield write_hv_curves(folder / "hv.csv", results["hv"])
        if entries := read_log(store):
            yield write_csv(folder / "log.csv", list(LogEntry.__annotations__), entries)
        for measurement in store.measurements():
            columns = dict.fromkeys(key for p in store.points(measurement) for key in (*p.tags, *p.fields))
            rows = (
                {"time": iso_time(p.time_ns), **p.tags, **p.fields}
                for p in referenced(store, store.points(measurement))
            )
            yield write_csv(folder / f"{measurement}_history.csv", ["time", *columns], rows)
