"""Multichannel analysis of surface waves: shots to a dispersion curve."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from processors.dispersion.curve import Dispersion, merge_results
from processors.dispersion.image import DispersionImage
from processors.dispersion.picking import pick
from processors.dispersion.ridges import find_peaks
from processors.dispersion.rules import ANY_VELOCITY_M_S, Rules
from processors.errors import ProcessingError
from processors.geometry import Geometry
from processors.shots.band import shot_frequencies
from processors.shots.hits import Hit, Spread, spreads
from processors.shots.imaging import IMAGERS, fk
from processors.shots.stacking import stacked_spectra
from processors.shots.vetting import placed_on, weighed, without_artefacts

_COMBINED = ("phase_shift", "fk", "music")
_FEWEST_TRACES = 6
_STEPS_PER_RESOLUTION, _MUSIC_STEPS = 12, 48
_BLUR = 0.05  # of the resolution
_NEAR_FIELD = 1.5  # wavelengths from the source to the middle of the receivers, at least


def check_shot_method(method: str) -> None:
    if method not in (names := ("auto", *IMAGERS, "combined")):
        raise ProcessingError(f"the method {method!r} is not one for shots; choose from {', '.join(names)}")


def masw_curve(
    hits: Sequence[Hit],
    method: str = "auto",
    velocity_m_s: tuple[float, float] = ANY_VELOCITY_M_S,
    band_hz: tuple[float, float] | None = None,
) -> Dispersion:
    """Rayleigh phase velocities and their modes from shots on a line.

    Hits at one place are stacked. Each place, and each side of a source inside the spread, is picked
    by itself, and the curves are merged; the image is that of the one with the most fundamental picks.
    "auto" is phase shift, and "combined" merges phase shift, F-K and MUSIC.
    """
    check_shot_method(method)
    method = "phase_shift" if method == "auto" else method
    results = []
    for spread in spreads(hits, velocity_m_s[0]):
        for offsets_m, samples in _sides(spread):
            f = shot_frequencies(spread.length_s, spread.rate_hz, np.diff(offsets_m), band_hz)
            spectra = stacked_spectra(samples, spread.rate_hz, f)
            for name in _COMBINED if method == "combined" else (method,):
                results.append(_one_side(spectra, f, offsets_m, name, velocity_m_s, spread.length_s))
    if not results:
        raise ProcessingError(f"MASW needs {_FEWEST_TRACES} live receivers on one side of the source; try sasw")
    results.sort(key=lambda result: -sum(found.mode == 0 for found in result.picks))
    return merge_results(results, method)


def _sides(spread: Spread) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Rising offsets and samples [hit, trace, sample] of the live traces beyond the source, and before it."""
    live = spread.samples.any(axis=(0, 2))
    for way in (1, -1):
        offsets_m = way * (spread.receivers_m - spread.source_m)
        traces = np.flatnonzero(live & (offsets_m > 0))
        traces = traces[np.unique(offsets_m[traces], return_index=True)[1]]
        if len(traces) >= _FEWEST_TRACES:
            yield offsets_m[traces], spread.samples[:, traces]


def _one_side(
    spectra: np.ndarray,
    frequencies_hz: np.ndarray,
    offsets_m: np.ndarray,
    method: str,
    velocity_m_s: tuple[float, float],
    length_s: float,
) -> Dispersion:
    geometry = Geometry.cached(np.stack([offsets_m, np.zeros_like(offsets_m)], axis=1))
    resolution = geometry.kmin_rad_m
    limits = (max(resolution, 2 * np.pi * _NEAR_FIELD / offsets_m.mean()), geometry.kmax_rad_m - resolution)
    is_music = method.startswith("music")
    furthest = min(limits[1], 2 * np.pi * frequencies_hz[-1] / velocity_m_s[0]) + resolution
    wavenumbers = np.arange(0, furthest, resolution / (_MUSIC_STEPS if is_music else _STEPS_PER_RESOLUTION))
    image = DispersionImage(frequencies_hz, wavenumbers, IMAGERS[method](spectra, offsets_m, wavenumbers), limits)
    rules = Rules(
        resolution,
        _BLUR * resolution,
        velocity_m_s,
        alias_rad_m=geometry.kmax_rad_m + resolution / 2,
        higher_modes="beyond_lower",
        longest_break=1.15,
        least_height=0.05,
        least_ridge_height=0.08,
        overwhelming=np.inf,  # each peak has its own pull instead
        smoothing=0.04,
        shortest_run=6,
    )
    # Discarding amplitudes quarters a weaker wave's power and gives it a false twin beyond the stronger one.
    # Either can put the wrong mode in the fundamental's place, so F-K says which waves there are.
    guide = replace(image, power=fk(spectra, offsets_m, wavenumbers)) if method == "phase_shift" else image
    peaks = weighed(
        without_artefacts(find_peaks(guide, rules), guide, offsets_m), guide, offsets_m, resolution, length_s
    )
    if guide is not image:
        peaks = placed_on(peaks, image, resolution)
    return Dispersion(method, *pick(image, rules, peaks), image)
