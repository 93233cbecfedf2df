"""Computes a dispersion curve from stacks of noise: chooses the method, computes the image, and picks it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from processors.dispersion.imaging.esac import ESAC
from processors.dispersion.imaging.image import Coherencies, DispersionImage, wavenumber_axis
from processors.dispersion.imaging.method_spec import Limits, OnStacks, StackImager
from processors.dispersion.imaging.methods import check_method, default_for_stacks, stack_methods
from processors.dispersion.imaging.spac import MSPAC, SPAC, has_few_rings
from processors.dispersion.merging import MergedCurve, extend_curve, is_same_ridge, merge_curves, still_withheld
from processors.dispersion.narrow_band import coherencies, in_bands
from processors.dispersion.picking.picks import TOO_LONG, TOO_SHORT, Pick, Withheld, pick
from processors.dispersion.picking.ridges import find_peaks
from processors.dispersion.picking.rules import ANY_VELOCITY_M_S, Rules
from processors.errors import ProcessingError
from processors.geometry import Geometry
from processors.interferometry.cross_spectra import CrossSpectra

# The power ratio between the two directions above which noise counts as one-way; by judgement.
_ONE_WAY_POWER_RATIO = 5.0
_PEAK_WIDTH_RAD = 5.5  # kmin times length for a uniform line: sinc^2 is 5.57 / length wide at half power
_MOST_FIT_ERROR = 0.07  # relative, of a pick from a fitted model; by judgement
# For short lines. `python -m benchmarks layouts` checks these.
_WANTED_SPAN = 3.0  # the ratio of the highest to the lowest trusted wavenumber that a line should have
_NO_SPAN = 1.3  # a ratio that is too small to give a curve
_SHORT_LINE_REACH = 1.5  # in kmin: how far the lowest wavenumber may be lowered to widen the span
_TWO_WAY_ERROR = 0.08  # relative error that is added if the waves then come from both ends
_ESAC_ALONE_REACH = 0.45  # in kmin: the lowest wavenumber of ESAC if the beam has no picks; the same as MSPAC's
# A fibre has strong signals at long wavelengths, which would withhold every pick. Set on the street's recording.
_FIBRE_DOMINANT_RATIO = 3.0
_MIN_STATIONS = 4  # a centred triangle, the smallest usual array


@dataclass(frozen=True, eq=False)
class Dispersion:
    method: str
    picks: tuple[Pick, ...]  # in order of mode, then frequency
    withheld: tuple[Withheld, ...]  # why a frequency has no pick of the fundamental mode
    image: DispersionImage
    disagreement: float | None = None  # of merged curves: the median relative range of their velocities


def trusted_wavenumbers(geometry: Geometry) -> tuple[float, float]:
    """Return the lowest and highest wavenumbers, in rad/m, between which picks from noise are kept.

    A line needs shorter wavelengths than a 2-D array to separate oblique waves from those along it, and waves from its
    two ends alias at kmax / 2. The factors 3.7 and 0.9 are empirical; `python -m benchmarks accuracy shots` gives the
    errors at these limits. A fibre senses an oblique Rayleigh wave only by the square of its angle's cosine, and so
    serves for longer waves.
    """
    if geometry.is_line:
        return (2.0 if geometry.is_fibre else 3.7) * geometry.kmin_rad_m, geometry.kmax_rad_m / 2 - geometry.kmin_rad_m
    return 0.9 * geometry.kmin_rad_m, geometry.kmax_rad_m


def dispersion_curve(
    parts: Sequence[CrossSpectra],
    positions_m: np.ndarray,
    method: str = "auto",
    velocity_m_s: tuple[float, float] = ANY_VELOCITY_M_S,
) -> Dispersion:
    """Measure Rayleigh phase velocities from `parts`, the stacks of two or more separate time spans.

    `positions_m` is [station, (east, north)], and `velocity_m_s` is the range searched. The stacks must be of vertical
    components. The noise is assumed to be plane surface waves, over ground that does not vary under the array. A line
    measures an apparent velocity, which is too high if the waves cross it obliquely.

    "auto" is phase shift for a line. For a 2-D array it is Capon (F-K if some pairs are missing), extended by SPAC.
    "combined" merges the beam with the other methods that suit the array. Errors come from a jackknife over the parts.
    Raises ProcessingError if nothing can be imaged.
    """
    geometry = Geometry(np.ascontiguousarray(positions_m, dtype=float))
    return curve_of_bands([in_bands(part, geometry.positions_m) for part in parts], geometry, method, velocity_m_s)


def curve_of_bands(
    bands: Sequence[CrossSpectra], array: Geometry, method: str, velocity_m_s: tuple[float, float]
) -> Dispersion:
    """Compute `dispersion_curve` from stacks that `in_bands` has already averaged in narrow bands."""
    if len(bands) < 2:
        raise ProcessingError("too little data yet: the uncertainty needs two stretches of time")
    data = coherencies(bands, array)
    geometry = data.geometry  # of the stations that have data
    if len(geometry) < _MIN_STATIONS:
        raise ProcessingError(f"dispersion needs {_MIN_STATIONS} stations, and {len(geometry)} have data")
    check_method(method, geometry)
    available, default = stack_methods(geometry), default_for_stacks(data)
    first = default if method in ("auto", "combined") else method
    results = [_by_method(data, first, available[first], velocity_m_s)]
    if method == "auto":
        return _extended_by_spac(data, results[0], available, velocity_m_s)
    if method != "combined":
        return results[0]
    for name, spec in available.items():
        if spec.in_combined and name != first:
            with suppress(ProcessingError):  # the array lacks the pairs or the rings for it
                results.append(_by_method(data, name, spec, velocity_m_s))
    return merge_results(results, "combined")


def merge_results(results: Sequence[Dispersion], method: str) -> Dispersion:
    """Merge the results' curves. The image is that of the first."""
    if len(results) == 1:
        return replace(results[0], method=method)
    merged = merge_curves(result.picks for result in results)
    withheld = still_withheld(merged, (item for result in results for item in result.withheld))
    return Dispersion(method, merged.picks, withheld, results[0].image, merged.disagreement)


def _extended_by_spac(
    data: Coherencies, beam: Dispersion, available: Mapping[str, OnStacks], velocity_m_s: tuple[float, float]
) -> Dispersion:
    """Extend the beam's curve by spatial autocorrelation, which needs no resolved peak, or use that curve alone."""

    def by(name: str) -> Dispersion:
        return _by_method(data, name, available[name], velocity_m_s)

    if data.geometry.is_line:  # there the fit confuses waves along the line with faster ones from all sides
        return beam
    fitted = by(ESAC.name)
    found = beam if beam.picks or not fitted.picks else fitted
    further: list[Sequence[Pick]]
    if has_few_rings(data.geometry):  # so few stations make a poor beam
        found, further = (fitted, [beam.picks]) if fitted.picks else (beam, [])
        with suppress(ProcessingError):  # no ring has pairs that point all ways
            ring = by(SPAC.name)
            found, further = found if found.picks else ring, [*further, ring.picks]
    else:
        # MSPAC is steadier at long wavelengths, but assumes noise from all sides, so ESAC must confirm its picks.
        found = found if beam.picks else _without_long_waves(found, _ESAC_ALONE_REACH * data.geometry.kmin_rad_m)
        further = [_without_long_waves(fitted, data.geometry.kmin_rad_m).picks]
        with suppress(ProcessingError):  # only the nearest pairs are stacked
            further.insert(0, [p for p in by(MSPAC.name).picks if fitted.picks and is_same_ridge([p], fitted.picks)])
    picks = reduce(extend_curve, further, found.picks)
    return replace(found, picks=picks, withheld=still_withheld(MergedCurve(picks, (), None), found.withheld))


def _without_long_waves(found: Dispersion, lowest_rad_m: float) -> Dispersion:
    """Withhold the picks whose wavenumber is below `lowest_rad_m`."""
    is_long = {pick: 2 * np.pi * pick.frequency_hz / pick.velocity_m_s < lowest_rad_m for pick in found.picks}
    withheld = [*found.withheld, *(Withheld(pick.frequency_hz, TOO_LONG) for pick in found.picks if is_long[pick])]
    return replace(found, picks=tuple(pick for pick in found.picks if not is_long[pick]), withheld=tuple(withheld))


def _beam_limits(data: Coherencies) -> Limits:
    geometry = data.geometry
    low, high = trusted_wavenumbers(geometry)
    # A stack of near pairs resolves only what an array as wide as its longest pair would.
    longest_m = geometry.distances_m[data.source, data.receiver].max()
    resolution = geometry.kmin_rad_m
    if longest_m < geometry.aperture_m:
        resolution = min(max(resolution, _PEAK_WIDTH_RAD / longest_m), resolution * geometry.aperture_m / longest_m)
    return Limits(low * resolution / geometry.kmin_rad_m, high, resolution)


def _by_method(data: Coherencies, method: str, spec: OnStacks, velocity_m_s: tuple[float, float]) -> Dispersion:
    """Compute one method's curve, within the wavenumber limits that suit the array."""
    limits = _beam_limits(data) if spec.limits is None else spec.limits(data.geometry)
    relaxed_low = max(limits.high / _WANTED_SPAN, _SHORT_LINE_REACH * limits.resolution)
    if data.geometry.is_line and spec.one_way and relaxed_low < limits.low:
        # A short line has only a narrow band of trusted wavenumbers. Longer waves, which include more oblique ones, are
        # accepted if they come from one end, or if the line would otherwise give no curve.
        wider = replace(spec, blur=spec.blur * limits.low / relaxed_low)
        found = _image_and_pick(data, method, wider, velocity_m_s, replace(limits, low=relaxed_low))
        if _is_one_way(data, found.picks, spec.one_way):
            return found
        if limits.high < _NO_SPAN * limits.low:  # the peaks of the two directions are so wide that they bias each other
            errors = (float(np.hypot(pick.std_m_s, _TWO_WAY_ERROR * pick.velocity_m_s)) for pick in found.picks)
            return replace(found, picks=tuple(replace(pick, std_m_s=std) for pick, std in zip(found.picks, errors)))
    return _image_and_pick(data, method, spec, velocity_m_s, limits)


def _is_one_way(data: Coherencies, picks: Sequence[Pick], one_way: StackImager) -> bool:
    """Return whether, at the picks, the power going one way along the line far exceeds that going the other way."""
    if not picks:
        return False
    f, velocity_m_s = np.array([(pick.frequency_hz, pick.velocity_m_s) for pick in picks]).T
    probe = replace(data, values=data.values[:1, np.searchsorted(data.frequencies_hz, f)])
    up, down = (np.diagonal(one_way(probe, way * 2 * np.pi * f / velocity_m_s)[0]) + 1e-30 for way in (1, -1))
    return bool(abs(np.median(np.log(up / down))) > np.log(_ONE_WAY_POWER_RATIO))


def _image_and_pick(
    data: Coherencies, method: str, spec: OnStacks, velocity_m_s: tuple[float, float], limits: Limits
) -> Dispersion:
    geometry = data.geometry
    low, high, resolution = limits.low * spec.reach, limits.high, limits.resolution
    rules = Rules(
        resolution,
        spec.blur * resolution,
        velocity_m_s,
        alias_rad_m=geometry.kmax_rad_m + geometry.kmin_rad_m / 2 if geometry.is_line else np.inf,
        higher_modes="beside_lower" if spec.higher_modes else "never",
    )
    if geometry.is_fibre:
        rules = replace(rules, dominant_ratio=_FIBRE_DOMINANT_RATIO)
    if spec.error is not None:
        rules = replace(rules, max_bias=_MOST_FIT_ERROR, biased="too uncertain for this layout and noise")

    def imaged(imager: StackImager, high: float) -> Dispersion:
        wavenumbers = wavenumber_axis(
            high, data.frequencies_hz[-1], velocity_m_s[0], resolution, spec.steps_per_resolution
        )
        image = DispersionImage(data.frequencies_hz, wavenumbers, imager(data, wavenumbers), (low, high))
        peaks = find_peaks(image, rules)
        if spec.error is not None and peaks.row.size:
            peaks = replace(peaks, bias_rad_m=spec.error(data, peaks.row, peaks.wavenumber_rad_m))
        return Dispersion(method, *pick(image, rules, peaks), image)

    found = imaged(spec.imager, high)
    if geometry.is_line and (one_way := spec.one_way) and (way := _single_direction(data, found, one_way)):
        # The usual limit of kmax / 2 serves to tell the two directions apart, and here there is only one.
        further = imaged(lambda data, k: one_way(data, way * k), geometry.kmax_rad_m - resolution)
        return further if len(further.picks) > len(found.picks) else found
    return found


def _single_direction(data: Coherencies, found: Dispersion, one_way: StackImager) -> int:
    """Return 1 or -1 if all waves go up or down the line and their ridge continues past kmax / 2, and otherwise 0."""
    if not found.picks or not any(item.reason == TOO_SHORT for item in found.withheld):
        return 0
    last = found.picks[-1]
    rows = np.searchsorted(data.frequencies_hz, last.frequency_hz) + np.array([-4, -3, -2, 3, 4, 5])
    if rows[-1] >= len(data.frequencies_hz):
        return 0
    probe = replace(data, values=data.values[:1, rows])
    k = 2 * np.pi * data.frequencies_hz[rows, None] / last.velocity_m_s * np.linspace(0.9, 1.15, 26)
    both = one_way(probe, np.outer([1, -1], k).ravel()).reshape(len(rows), 2, *k.shape)
    inside, beyond = np.median(np.diagonal(both.max(axis=-1), axis1=0, axis2=2).reshape(2, 2, -1), axis=-1).T
    way = int(inside.argmax())
    return 1 - 2 * way if inside[way] > _ONE_WAY_POWER_RATIO * inside[1 - way] and beyond[way] > inside[way] / 2 else 0
