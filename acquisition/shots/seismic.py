"""SEG-Y and SU: ObsPy decodes them, and the geometry is taken from the trace headers."""

import warnings
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.shots.shot import FOOT_M, Record

_NAMES = {"SEGY": "SEG-Y", "SU": "SU"}
_SEGY_FEET = 2
_SEGY_ANGLES = (2, 3, 4)
_SEGY_DEAD = 2
_SEGY_AUXILIARY = range(4, 11)  # time break, uphole, sweep, timing and the like
_OFFSET = "distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group"


def read_seismic(path: Path) -> list[Record] | None:
    """The file's hits, or None if it is in neither format."""
    from obspy import read

    kind = next((kind for kind in _NAMES if _is_format(path, kind)), None)
    if kind is None:
        return None
    try:
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            stream = read(file, format=kind)
    except Exception as error:  # ObsPy raises many unrelated types
        raise InputError(f"{path}: the {_NAMES[kind]} file is damaged or cut short") from error
    in_feet = kind == "SEGY" and stream.stats.binary_file_header.measurement_system == _SEGY_FEET
    headed = [(trace, trace.stats[kind.lower()].trace_header) for trace in stream]
    headed = [(trace, header) for trace, header in headed if header.trace_identification_code not in _SEGY_AUXILIARY]
    hits = [list(hit) for _, hit in groupby(headed, key=lambda item: _hit_of(item[1]))]
    if len(hits) == len(headed) > 1:
        # Some writers count traces in the record number's place.
        hits = [list(hit) for _, hit in groupby(headed, key=lambda item: _hit_of(item[1])[1:])]
    return [
        _segy_record(f"{path}#{number}" if len(hits) > 1 else str(path), hit, FOOT_M if in_feet else 1.0)
        for number, hit in enumerate(hits, 1)
    ]


def _is_format(path: Path, kind: str) -> bool:
    from obspy.core.util.misc import buffered_load_entry_point

    try:
        return bool(buffered_load_entry_point("obspy", f"obspy.plugin.waveform.{kind}", "isFormat")(str(path)))
    except Exception:  # a format's test may fail in any way on a foreign file
        return False


def _samples(name: str, traces: Sequence[Any]) -> tuple[NDArray[np.float64], float]:
    if len({(trace.stats.npts, trace.stats.sampling_rate) for trace in traces}) != 1:
        raise InputError(f"{name}: the traces differ in length or sampling rate; the file may be cut short")
    samples = np.array([trace.data.astype(float) * (trace.stats.calib or 1.0) for trace in traces])
    return samples, float(traces[0].stats.sampling_rate)


def _hit_of(header: Any) -> tuple[float, ...]:
    scale = _scale(header.scalar_to_be_applied_to_all_coordinates)
    return header.original_field_record_number, scale * header.source_coordinate_x, scale * header.source_coordinate_y


def _scale(scalar: int) -> float:
    return -1 / scalar if scalar < 0 else float(scalar or 1)


def _segy_record(name: str, hit: Sequence[tuple[Any, Any]], unit_m: float) -> Record:
    traces, headers = zip(*hit)
    samples, rate_hz = _samples(name, traces)
    samples[[header.trace_identification_code == _SEGY_DEAD for header in headers]] = 0
    first = headers[0]
    delay_s = first.delay_recording_time * _scale(first.scalar_to_be_applied_to_times) / 1000
    source_m = unit_m * np.array(_hit_of(first)[1:])
    scales = np.array([[_scale(header.scalar_to_be_applied_to_all_coordinates)] for header in headers])
    receivers_m = unit_m * scales * [[header.group_coordinate_x, header.group_coordinate_y] for header in headers]
    if first.coordinate_units in _SEGY_ANGLES or not np.ptp(receivers_m, axis=0).any():
        source_m = np.zeros(2)
        receivers_m = unit_m * np.array([[getattr(header, _OFFSET), 0.0] for header in headers])
    return Record(name, samples, rate_hz, delay_s, source_m, receivers_m)
