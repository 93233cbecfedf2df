"""Images of one side of a shot. The waves go one way, so wavenumbers count up to twice the Nyquist limit."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from processors.dispersion.image import unit_phasors
from processors.dispersion.music import SHOT, line_music

_LEVELLING = 0.15  # of the receivers

# (spectra [version, frequency, trace], rising offsets, wavenumbers) -> power [version, frequency, wavenumber],
# which is 1 for a single wave without noise.
ShotImager = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def phase_shift(spectra: np.ndarray, offsets_m: np.ndarray, wavenumbers_rad_m: np.ndarray) -> np.ndarray:
    """Park et al. (1999): only each trace's phase counts."""
    return _beam(spectra / np.maximum(np.abs(spectra), 1e-30), offsets_m, wavenumbers_rad_m)


def fk(spectra: np.ndarray, offsets_m: np.ndarray, wavenumbers_rad_m: np.ndarray) -> np.ndarray:
    """The Fourier transform over offset. It keeps the beats between modes, and with them the modes' strengths."""
    return _beam(_levelled(spectra), offsets_m, wavenumbers_rad_m)


def music(spectra: np.ndarray, offsets_m: np.ndarray, wavenumbers_rad_m: np.ndarray, smoothed: bool) -> np.ndarray:
    levelled = (_levelled(spectra) / len(offsets_m)).astype(np.complex64)
    return np.array(
        [line_music(u.conj()[:, :, None] * u[:, None], offsets_m, wavenumbers_rad_m, smoothed, SHOT) for u in levelled]
    )


IMAGERS: dict[str, ShotImager] = {
    "phase_shift": phase_shift,
    "fk": fk,
    "music": partial(music, smoothed=True),
    "music_plain": partial(music, smoothed=False),
}


def _levelled(spectra: np.ndarray) -> np.ndarray:
    """Without the loss of amplitude along the line, and with a mean power of 1."""
    share = np.linspace(0, 1, spectra.shape[-1])
    nearness = np.exp(-0.5 * ((share[:, None] - share) / _LEVELLING) ** 2)
    size = np.log(np.maximum(np.abs(spectra), 1e-30))
    trend = np.stack([np.ones_like(share), np.log(share + _LEVELLING)])
    fitted = size @ np.linalg.pinv(trend) @ trend
    levelled = spectra * np.exp(-fitted)
    levelled /= np.sqrt(np.maximum(np.abs(levelled) ** 2 @ (nearness / nearness.sum(axis=0)), 1e-30))
    return np.asarray(levelled / np.sqrt(np.mean(np.abs(levelled) ** 2, axis=-1, keepdims=True).clip(1e-30)))


def _beam(spectra: np.ndarray, offsets_m: np.ndarray, wavenumbers_rad_m: np.ndarray) -> np.ndarray:
    steering = _steering(tuple(offsets_m.tolist()), tuple(wavenumbers_rad_m.tolist()))
    return np.array([np.abs(version @ steering) ** 2 for version in (spectra / len(offsets_m)).astype(np.complex64)])


@lru_cache(maxsize=1)  # phase shift and the F-K that guides it share one grid
def _steering(offsets_m: tuple[float, ...], wavenumbers_rad_m: tuple[float, ...]) -> np.ndarray:
    """The phase of a cylindrical wave: near the source, a plane wave's would read too slow."""
    from scipy.special import j0, y0

    turns = np.maximum(np.outer(offsets_m, wavenumbers_rad_m), 1e-6)
    return unit_phasors(np.arctan2(y0(turns), j0(turns)))
