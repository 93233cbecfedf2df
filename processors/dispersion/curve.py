"""From a stack to a dispersion curve: choose the method, image, pick."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from processors.dispersion.beamforming import capon, fk
from processors.dispersion.image import Coherencies, DispersionImage, Imager
from processors.dispersion.merging import merge_curves, still_withheld
from processors.dispersion.music import music, music_plain
from processors.dispersion.narrow_band import narrow_band
from processors.dispersion.phase_shift import one_way_phase_shift, phase_shift
from processors.dispersion.picking import TOO_SHORT, Pick, Withheld, pick
from processors.dispersion.rules import ANY_VELOCITY_M_S, Rules
from processors.dispersion.spac import mspac
from processors.errors import ProcessingError
from processors.geometry import Geometry
from processors.interferometry.cross_spectra import CrossSpectra

METHODS: dict[str, Imager] = {
    "phase_shift": phase_shift,
    "fk": fk,
    "capon": capon,
    "mspac": mspac,
    "music": music,
    "music_plain": music_plain,
}
_STEPS_PER_RESOLUTION, _MUSIC_STEPS = 10, 20
# Waves from other directions pull a peak by about this share of the resolution, however long one records.
_BLUR, _LINE_BEAM_BLUR = 0.05, 0.3
_MSPAC_REACH = 0.5  # of a beam's lower limit: a fit needs the Bessel function's first zero, not a separate peak
_ONE_WAY = 5.0  # power one way over power the other way
_PEAK_WIDTH_RAD = 5.5  # resolution times length, of an evenly filled array
_FEWEST_STATIONS = 4


@dataclass(frozen=True, eq=False)
class Dispersion:
    method: str
    picks: tuple[Pick, ...]  # in order of mode, then frequency
    withheld: tuple[Withheld, ...]  # why a frequency has no pick of the fundamental mode
    image: DispersionImage
    disagreement: float | None = None  # of merged curves: the median relative range of their velocities


def trusted_wavenumbers(geometry: Geometry) -> tuple[float, float]:
    """A line needs longer to tell oblique waves from those along it, and aliases at half its limit."""
    if geometry.is_line:
        return 3.7 * geometry.kmin_rad_m, geometry.kmax_rad_m / 2 - geometry.kmin_rad_m
    return 0.9 * geometry.kmin_rad_m, geometry.kmax_rad_m


def check_method(method: str, geometry: Geometry) -> None:
    if method not in (names := ("auto", *METHODS, "combined")):
        raise ProcessingError(f"unknown dispersion method {method!r}; choose from {', '.join(names)}")
    if method == "phase_shift" and not geometry.is_line:
        raise ProcessingError("phase_shift needs stations in a line; use fk or capon for a 2-D array")
    if method == "mspac" and geometry.is_line:
        raise ProcessingError("mspac averages over directions, so it needs a 2-D array; use phase_shift for a line")


def dispersion_curve(
    parts: Sequence[CrossSpectra],
    positions_m: np.ndarray,
    method: str = "auto",
    velocity_m_s: tuple[float, float] = ANY_VELOCITY_M_S,
) -> Dispersion:
    """Rayleigh phase velocities from `parts`, the stacks of two or more separate stretches of time.

    "auto" is phase shift for a line and Capon for a 2-D array, or F-K if it lacks some pairs.
    "combined" merges that with the other methods that suit the array. The parts' disagreement gives
    the uncertainty. Raises ProcessingError if nothing can be imaged.
    """
    if len(parts) < 2:
        raise ProcessingError("too little data yet: the uncertainty needs two stretches of time")
    data = narrow_band(parts, positions_m)
    geometry = data.geometry
    if len(geometry) < _FEWEST_STATIONS:
        raise ProcessingError(f"dispersion needs {_FEWEST_STATIONS} stations, and {len(geometry)} have data")
    check_method(method, geometry)
    usual = "phase_shift" if geometry.is_line else "capon" if data.has_every_pair else "fk"
    if method != "combined":
        return _by_method(data, usual if method == "auto" else method, velocity_m_s)
    results = [_by_method(data, usual, velocity_m_s)]
    for other in ("fk", "music") if geometry.is_line else ("fk", "mspac"):
        if other != usual:
            with suppress(ProcessingError):  # the array lacks the pairs or the rings for it
                results.append(_by_method(data, other, velocity_m_s))
    return merge_results(results, "combined")


def merge_results(results: Sequence[Dispersion], method: str) -> Dispersion:
    """One curve from all, shown on the first one's image."""
    if len(results) == 1:
        return replace(results[0], method=method)
    merged = merge_curves(result.picks for result in results)
    withheld = still_withheld(merged, (item for result in results for item in result.withheld))
    return Dispersion(method, merged.picks, withheld, results[0].image, merged.disagreement)


def _by_method(data: Coherencies, method: str, velocity_m_s: tuple[float, float]) -> Dispersion:
    geometry = data.geometry
    low, high = trusted_wavenumbers(geometry)
    # A stack of near pairs resolves only what an array as wide as its longest pair would.
    longest_m = geometry.distances_m[data.source, data.receiver].max()
    resolution = geometry.kmin_rad_m
    if longest_m < geometry.aperture_m:
        resolution = min(max(resolution, _PEAK_WIDTH_RAD / longest_m), resolution * geometry.aperture_m / longest_m)
    low *= resolution / geometry.kmin_rad_m * (_MSPAC_REACH if method == "mspac" else 1)
    blur = _LINE_BEAM_BLUR if geometry.is_line and method != "phase_shift" else _BLUR
    rules = Rules(resolution, blur * resolution, velocity_m_s)
    if geometry.is_line:
        rules = replace(rules, alias_rad_m=geometry.kmax_rad_m + geometry.kmin_rad_m / 2, higher_modes="never")
    elif method == "mspac":
        rules = replace(rules, higher_modes="never")  # it fits one wave, so its lesser peaks are worse fits of that

    def imaged(imager: Imager, high: float) -> Dispersion:
        furthest = min(high, 2 * np.pi * data.frequencies_hz[-1] / velocity_m_s[0]) + resolution
        steps = _MUSIC_STEPS if method.startswith("music") and geometry.is_line else _STEPS_PER_RESOLUTION
        wavenumbers = np.arange(0, furthest, resolution / steps)
        image = DispersionImage(data.frequencies_hz, wavenumbers, imager(data, wavenumbers), (low, high))
        return Dispersion(method, *pick(image, rules), image)

    found = imaged(METHODS[method], high)
    if method == "phase_shift" and (way := _only_way(data, found)):
        # Half the usual limit is lost to telling the two directions apart, and here there is only one.
        further = imaged(lambda data, k: one_way_phase_shift(data, way * k), geometry.kmax_rad_m - resolution)
        return further if len(further.picks) > len(found.picks) else found
    return found


def _only_way(data: Coherencies, found: Dispersion) -> int:
    """1 or -1 if the curve's waves all go up or down the line and carry on past the spacing's limit; else 0."""
    if not found.picks or not any(item.reason == TOO_SHORT for item in found.withheld):
        return 0
    last = found.picks[-1]
    rows = np.searchsorted(data.frequencies_hz, last.frequency_hz) + np.array([-4, -3, -2, 3, 4, 5])
    if rows[-1] >= len(data.frequencies_hz):
        return 0
    probe = replace(data, values=data.values[:1, rows])
    k = 2 * np.pi * data.frequencies_hz[rows, None] / last.velocity_m_s * np.linspace(0.9, 1.15, 26)
    both = one_way_phase_shift(probe, np.outer([1, -1], k).ravel()).reshape(len(rows), 2, *k.shape)
    inside, beyond = np.median(np.diagonal(both.max(axis=-1), axis1=0, axis2=2).reshape(2, 2, -1), axis=-1).T
    way = int(inside.argmax())
    return 1 - 2 * way if inside[way] > _ONE_WAY * inside[1 - way] and beyond[way] > inside[way] / 2 else 0
