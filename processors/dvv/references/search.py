"""The grid search of stretching, over its whole range at once, so that no cycle is skipped.

On a logarithmic frequency axis a stretch is a shift, and the match at every shift is one cross-correlation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.references.reference import Reference
from processors.numerics.peaks import refine

RANGE = (float(np.log(0.35)), float(np.log(1.45)))  # dv/v from -65 to +45%
_SAMPLES_PER_CYCLE = 3.0  # at the latest cell
_MOST_PAIRS = 256  # more add nothing to so coarse a search


@dataclass(frozen=True)
class Match:
    stretch: float
    similarity: float  # amplitude of the reference's waveform there
    chance: float  # the standard deviation of that among data without coherent waves


class StretchSearch:
    def __init__(self, wavelets: Wavelets, pairs: int) -> None:
        self._wavelets, self._pairs = wavelets, slice(None, None, -(-pairs // _MOST_PAIRS))
        f = wavelets.frequencies_hz
        self._step = 2 * np.pi / _SAMPLES_PER_CYCLE / float(np.abs(wavelets.phase_rad).max())
        place = np.log(f / f[0]) / self._step
        self._size = fft.next_fast_len(int(place[-1] + max(np.abs(RANGE)) / self._step) + 2)
        self._shifts = np.arange(int(RANGE[0] / self._step), int(RANGE[1] / self._step) + 1)
        # Data is sampled onto the logarithmic axis, and templates are dealt onto it, so that sums over bins carry over.
        bins = np.interp(np.arange(int(place[-1])), place, np.arange(len(f)))
        self._sample = _interpolation(bins, len(f))
        self._deal = _interpolation(place, int(place[-1]) + 2).T

    def template(self, reference: Reference) -> np.ndarray:
        """What `best` needs of a reference. Cells count by their lag; by its square, the noisy latest would rule."""
        weight = (reference.weight * np.abs(self._wavelets.phase_rad[:, None]))[:, self._pairs]
        cells, noise = reference.cells[:, self._pairs], reference.noise[:, self._pairs]
        full = np.maximum(np.sum(weight * (np.abs(cells) ** 2 - noise), axis=0), 0)
        spectra = self._wavelets.synthesize(weight * cells)
        transformed = fft.fft(self._deal @ spectra, self._size, axis=0).conj()
        return np.vstack([transformed, full, np.sum(np.abs(spectra) ** 2, axis=0)], dtype=np.complex64)

    def transform(self, spectra: np.ndarray) -> np.ndarray:
        return np.asarray(fft.fft(self._sample @ spectra[:, self._pairs], self._size, axis=0))

    def best(self, template: np.ndarray, transformed: np.ndarray, counts: np.ndarray) -> Match:
        counts = counts[self._pairs]
        full = max(float(template[-2].real @ (counts > 0)), 1e-30)
        matches = fft.ifft(np.einsum("up,up->u", template[:-2], transformed)).real[self._shifts] / full
        at = np.asarray(matches.argmax())
        chance = np.sqrt(template[-1].real @ ((counts > 0) / np.maximum(counts, 1)) / 2) / full
        return Match(float((self._shifts[0] + refine(matches, at)) * self._step), float(matches[at]), float(chance))


def _interpolation(places: np.ndarray, size: int) -> sparse.csr_array:
    """[place, sample] linear interpolation."""
    below = np.minimum(places.astype(int), size - 2)
    share, rows = (places - below).astype(np.float32), np.arange(len(places))
    entries = np.append(1 - share, share), (np.append(rows, rows), np.append(below, below + 1))
    return sparse.csr_array(entries, (len(places), size))
