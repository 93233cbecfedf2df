"""From a stack to a dispersion curve: choose the method, image, pick."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors.dispersion.beamforming import capon, fk
from processors.dispersion.image import Coherencies, DispersionImage, Imager
from processors.dispersion.narrow_band import narrow_band
from processors.dispersion.phase_shift import phase_shift
from processors.dispersion.picking import Pick, Withheld, pick
from processors.errors import ProcessingError
from processors.geometry import Geometry
from processors.interferometry.cross_spectra import CrossSpectra

METHODS: dict[str, Imager] = {"phase_shift": phase_shift, "fk": fk, "capon": capon}
ANY_VELOCITY_M_S = (40.0, 4000.0)
_STEPS_PER_RESOLUTION = 10
# Waves from other directions pull a peak by about this share of the resolution, however long one records.
_BLUR, _LINE_BEAM_BLUR = 0.05, 0.3
_FEWEST_STATIONS = 4


@dataclass(frozen=True, eq=False)
class Dispersion:
    method: str
    picks: tuple[Pick, ...]
    withheld: tuple[Withheld, ...]
    image: DispersionImage


def trusted_wavenumbers(geometry: Geometry) -> tuple[float, float]:
    """A line needs longer to tell oblique waves from those along it, and aliases at half its limit."""
    if geometry.is_line:
        return 3.7 * geometry.kmin_rad_m, geometry.kmax_rad_m / 2 - geometry.kmin_rad_m
    return 0.9 * geometry.kmin_rad_m, geometry.kmax_rad_m


def check_method(method: str, geometry: Geometry) -> None:
    if method != "auto" and method not in METHODS:
        raise ProcessingError(f"unknown dispersion method {method!r}; choose from auto, {', '.join(METHODS)}")
    if method == "phase_shift" and not geometry.is_line:
        raise ProcessingError("phase_shift needs stations in a line; use fk or capon for a 2-D array")


def dispersion_curve(
    parts: Sequence[CrossSpectra],
    positions_m: np.ndarray,
    method: str = "auto",
    velocity_m_s: tuple[float, float] = ANY_VELOCITY_M_S,
) -> Dispersion:
    """Rayleigh phase velocities from `parts`, the stacks of two or more separate stretches of time.

    "auto" is phase shift for a line and Capon for a 2-D array, or F-K if it lacks some pairs. The
    parts' disagreement gives the uncertainty. Raises ProcessingError if nothing can be imaged.
    """
    if len(parts) < 2:
        raise ProcessingError("too little data yet: the uncertainty needs two stretches of time")
    data = narrow_band(parts, positions_m)
    geometry = data.geometry
    if len(geometry) < _FEWEST_STATIONS:
        raise ProcessingError(f"dispersion needs {_FEWEST_STATIONS} stations, and {len(geometry)} have data")
    check_method(method, geometry)
    method = _choose(data) if method == "auto" else method
    limits = trusted_wavenumbers(geometry)
    # A stack of near pairs resolves only what an array as wide as its longest pair would.
    resolution = geometry.kmin_rad_m * geometry.aperture_m / geometry.distances_m[data.source, data.receiver].max()
    limits = (limits[0] * resolution / geometry.kmin_rad_m, limits[1])
    furthest = min(limits[1], 2 * np.pi * data.frequencies_hz[-1] / velocity_m_s[0]) + resolution
    wavenumbers = np.arange(0, furthest, resolution / _STEPS_PER_RESOLUTION)
    image = DispersionImage(data.frequencies_hz, wavenumbers, METHODS[method](data, wavenumbers), limits)
    blur = _LINE_BEAM_BLUR if geometry.is_line and method != "phase_shift" else _BLUR
    return Dispersion(method, *pick(image, resolution, blur * resolution, velocity_m_s), image)


def _choose(data: Coherencies) -> str:
    count = len(data.geometry)
    if data.geometry.is_line:
        return "phase_shift"
    return "capon" if len(data.source) == count * (count - 1) // 2 else "fk"
