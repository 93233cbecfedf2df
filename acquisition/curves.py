"""Dispersion curves: groundhum's CSV and Geopsy's text."""

import math
import re
from pathlib import Path

from acquisition.errors import InputError
from acquisition.number_table import NumberRow, read_number_table, required

_COLUMNS = {
    "frequency": r"(f|freq|frequency|주파수)(hz)?",
    "error": r".*(std|sigma|deviation|error|uncertainty|표준편차).*",
    "velocity": r"(v|c|vr|vph|vel|(phase|rayleigh|mean)?velocity|(위상)?속도)(k?ms|mps|fts)?",
    "slowness": r"(mean)?slowness(sk?m)?",
    "mode": r"mode(number|no)?|모드",
    "other_mode": r"othermode",
}
_SLOWEST_M_S = 15.0  # no ground is slower, so a smaller number is in another unit
_FOOT_M = 0.3048


def read_curve(path: Path) -> list[dict[str, float]]:
    """Points with frequency_hz, velocity_m_s, std_m_s (0 if not stated), mode and perhaps other_mode.

    Without a header the columns are frequency, velocity, error and mode. Geopsy's are known by their
    size: slowness in s/m, then its error as a factor or in s/m, under comments that name the modes.
    """
    points: list[dict[str, float]] = []
    mode, is_love = 0, False
    for row in read_number_table(path, _COLUMNS, ("frequency", "velocity", "error", "mode")):
        for remark in row.remarks:
            if re.match(r"#\W*layered model", remark, re.IGNORECASE) and points:
                raise InputError(f"{path}: line {row.line}: holds the curves of several models; keep one")
            if wave := re.match(r"#\W*\d+ (love|rayleigh)", remark, re.IGNORECASE):
                is_love = wave[1].casefold() == "love"
            if number := re.match(r"#\W*mode\W+(\d+)", remark, re.IGNORECASE):
                mode = int(number[1])
        if not is_love:
            points.append(_point(path, row, mode))
    if not points:
        raise InputError(f"{path}: holds no Rayleigh curve; expected rows of frequency_hz, velocity_m_s, std_m_s, mode")
    return points


def _point(path: Path, row: NumberRow, mode: float) -> dict[str, float]:
    column = "slowness" if "slowness" in row.headings and "velocity" not in row.headings else "velocity"
    frequency_hz, value = required(path, row, "frequency", column)
    error, heading = row.values.get("error", 0.0), re.sub(r"[\W_]", "", row.headings.get(column, ""))
    if frequency_hz <= 0 or value <= 0 or error < 0:
        raise InputError(
            f"{path}: line {row.line}: frequency and {column} must be positive, and the error not negative"
        )
    if column == "slowness" or (not heading and value < 1 / _SLOWEST_M_S):
        velocity_m_s = (1000 if heading.endswith("skm") else 1) / value
        std_m_s = velocity_m_s * (math.log(error) if error >= max(1, value) else error / value)
        mode = row.values.get("mode", mode) if heading else mode  # Geopsy's fourth column is a weight
    else:
        unit_m = 1000 if heading.endswith("kms") else _FOOT_M if heading.endswith("fts") else 1
        velocity_m_s, std_m_s, mode = value * unit_m, error * unit_m, row.values.get("mode", mode)
    if velocity_m_s < _SLOWEST_M_S:
        raise InputError(
            f"{path}: line {row.line}: {value:g} is neither m/s nor s/m; head the column velocity_km_s or slowness_s_km"
        )
    modes = {"mode": mode} | {name: number for name, number in row.values.items() if name == "other_mode"}
    for number in modes.values():
        if number < 0 or number != int(number):
            raise InputError(f"{path}: line {row.line}: the mode must be 0, 1, 2, ..., not {number:g}")
    whole = {name: int(number) for name, number in modes.items()}
    return {"frequency_hz": frequency_hz, "velocity_m_s": velocity_m_s, "std_m_s": std_m_s, **whole}
