"""Cross-spectra of all pairs, by the four methods of Son et al. (2023, equations 3 to 6)."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from processors.errors import ProcessingError
from processors.interferometry.pairs import Pairs
from processors.interferometry.spectra import Spectra

StackMethod = Literal["coherence", "correlation", "normalized", "deconvolution"]
_PRODUCT_ELEMENTS = 2**16  # per batch, so that the product stays in cache and memory stays bounded
_DENSE_SHARE = 1 / 24  # with fewer of all pairs than this, multiplying them one by one is cheaper


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """Sums over windows. A wave that goes from a pair's source to its receiver has positive lag."""

    frequencies_hz: np.ndarray  # [frequency]
    pairs: Pairs
    sums: np.ndarray  # [frequency, pair] complex
    counts: np.ndarray  # [pair] windows in which both stations took part

    def __add__(self, other: "CrossSpectra") -> "CrossSpectra":
        return replace(self, sums=self.sums + other.sums, counts=self.counts + other.counts)

    def __sub__(self, other: "CrossSpectra") -> "CrossSpectra":
        return replace(self, sums=self.sums - other.sums, counts=self.counts - other.counts)

    @property
    def window_s(self) -> float:
        return float((len(self.frequencies_hz) - 1) / (self.frequencies_hz[-1] - self.frequencies_hz[0]))

    def mean(self, index: np.ndarray) -> np.ndarray:
        """[frequency, len(index)] averages of those pairs; zero for a pair that has no window."""
        scale = (self.counts[index] > 0) / np.maximum(self.counts[index], 1)
        return np.asarray(self.sums.take(index, axis=1) * scale.astype(np.float32))

    def coherency(self, index: np.ndarray | None = None) -> np.ndarray:
        """[frequency, distinct pair] on a scale where 1 is a perfectly repeated phase, for any method."""
        pairs = self.pairs
        index = pairs.distinct if index is None else index
        forward = self.mean(index)
        reverse = pairs.table[pairs.receiver[index], pairs.source[index]]
        if reverse.size and reverse.min() >= 0:  # deconvolution: the two directions' gains cancel
            backward = self.mean(reverse).conj()
            forward = np.sqrt(np.abs(forward) * np.abs(backward)) * np.exp(1j * np.angle(forward + backward))
        power = self.mean(np.diagonal(pairs.table)).real
        scale = np.divide(1, np.sqrt(np.abs(power)), out=np.zeros_like(power), where=power > 0)
        forward *= scale.take(pairs.source[index], axis=1) * scale.take(pairs.receiver[index], axis=1)
        return forward.astype(np.complex64, copy=False)


def cross_spectra(
    spectra: Spectra, method: StackMethod = "coherence", water_level: float = 1e-3, pairs: Pairs | None = None
) -> CrossSpectra:
    """Sum the cross-spectra of `pairs` (default: all) over the windows.

    "coherence" keeps only the phase (Nakata et al., 2011); "normalized" divides each window by its
    norm; "deconvolution" divides by the source's power. `water_level` is the share of a window's mean
    amplitude (for deconvolution, mean power) that is added to the divisor.
    """
    stations = spectra.values.shape[1]
    if pairs is None:
        pairs = Pairs.of(np.ones((stations, stations), dtype=bool), both_ways=method == "deconvolution")
    source, receiver = (
        np.ascontiguousarray(side.transpose(2, 1, 0)) for side in _weighted(spectra.values, method, water_level)
    )
    source = source.conj()  # both are now [frequency, station, window]
    sums = np.empty((len(source), len(pairs)), dtype=np.complex64)
    dense = len(pairs) >= _DENSE_SHARE * stations**2
    batch = max(_PRODUCT_ELEMENTS // (stations**2 if dense else len(pairs) * source.shape[2]), 1)
    flat = pairs.source * stations + pairs.receiver
    for first in range(0, len(source), batch):
        at = slice(first, first + batch)
        if dense:
            product = source[at] @ receiver[at].transpose(0, 2, 1)
            np.take(product.reshape(len(product), -1), flat, axis=1, out=sums[at], mode="clip")
        else:
            sums[at] = np.einsum("fpw,fpw->fp", source[at][:, pairs.source], receiver[at][:, pairs.receiver])
    counts = (spectra.present[:, pairs.source] & spectra.present[:, pairs.receiver]).sum(axis=0)
    return CrossSpectra(spectra.frequencies_hz, pairs, sums, counts)


def _weighted(values: np.ndarray, method: StackMethod, water_level: float) -> tuple[np.ndarray, np.ndarray]:
    """The source's and the receiver's factor: every method's divisor splits between the two."""
    if method == "correlation":
        return values, values
    size = np.abs(values)
    if method == "coherence":
        divisor = size + water_level * size.mean(axis=-1, keepdims=True)
    elif method == "normalized":
        divisor = np.sqrt(np.mean(size**2, axis=-1, keepdims=True))
    elif method == "deconvolution":
        divisor = size**2 + water_level * np.mean(size**2, axis=-1, keepdims=True)
    else:
        raise ProcessingError(f"unknown stacking method {method!r}")
    scaled = values * np.divide(1, divisor, out=np.zeros_like(divisor), where=divisor > 0)
    return scaled, values if method == "deconvolution" else scaled
