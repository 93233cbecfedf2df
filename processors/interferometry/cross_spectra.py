"""Cross-spectra of all pairs, by the four methods of Son et al. (2023, equations 3 to 6)."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from processors.errors import ProcessingError
from processors.interferometry.pairs import Pairs
from processors.interferometry.spectra import Spectra

StackMethod = Literal["coherence", "correlation", "normalized", "deconvolution"]
# Both affect only speed. The first was chosen by timing on the machine of docs/speed.md.
_PRODUCT_ELEMENTS = 2**15  # per batch, so that the product stays in cache and memory stays bounded
_DENSE_SHARE = 1 / 24  # with fewer of all pairs than this, multiplying them one by one is cheaper


@dataclass(frozen=True, eq=False)
class CrossSpectra:
    """Sums over windows. A wave that goes from a pair's source to its receiver has positive lag."""

    frequencies_hz: np.ndarray  # [frequency]
    pairs: Pairs
    sums: np.ndarray  # [frequency, pair] complex
    counts: np.ndarray  # [pair] windows in which both stations took part
    is_phase_only: bool = False  # as by the method "coherence"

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

    A wave travelling from a pair's source to its receiver peaks at positive lag. Results for different time spans can
    be added. "coherence" keeps only the phase (Nakata et al., 2011); "correlation" keeps the amplitudes; "normalized"
    divides each window by its norm; "deconvolution" divides by the source's power. `water_level` is the fraction of a
    window's mean amplitude (for deconvolution, mean power) that is added to the divisor.
    """
    stations = spectra.values.shape[1]
    if pairs is None:
        pairs = Pairs.of(np.ones((stations, stations), dtype=bool), both_ways=method == "deconvolution")
    source, receiver = (side.T for side in _weighted(spectra.values, method, water_level))
    summed = _sum_by_matrix if len(pairs) >= _DENSE_SHARE * stations**2 else _sum_by_pair
    sums = summed(np.ascontiguousarray(source, dtype=np.complex64), receiver, pairs)
    counts = (spectra.present[:, pairs.source] & spectra.present[:, pairs.receiver]).sum(axis=0)
    return CrossSpectra(spectra.frequencies_hz, pairs, sums, counts, method == "coherence")


def _sum_by_matrix(source: np.ndarray, receiver: np.ndarray, pairs: Pairs) -> np.ndarray:
    """Both sides are [frequency, station, window].

    conj(s) r is Re(s) r + Im(s) (-i r): a real product, which for so few windows is twice as fast as a complex one.
    """
    turned = np.empty((len(source), source.shape[2], 2, pairs.stations), dtype=np.complex64)
    turned[:, :, 0] = receiver.mT
    np.multiply(turned[:, :, 0], -1j, out=turned[:, :, 1])
    left, right = source.view(np.float32), turned.reshape(len(source), -1, pairs.stations).view(np.float32)
    flat = pairs.source * pairs.stations + pairs.receiver
    sums = np.empty((len(source), len(pairs)), dtype=np.complex64)
    for at in _batches(len(source), pairs.stations**2):
        product = (left[at] @ right[at]).view(np.complex64)
        np.take(product.reshape(len(product), -1), flat, axis=1, out=sums[at], mode="clip")
    return sums


def _sum_by_pair(source: np.ndarray, receiver: np.ndarray, pairs: Pairs) -> np.ndarray:
    source, receiver = source.conj(), np.ascontiguousarray(receiver)
    sums = np.empty((len(source), len(pairs)), dtype=np.complex64)
    for at in _batches(len(source), len(pairs) * source.shape[2]):
        sums[at] = np.einsum("fpw,fpw->fp", source[at][:, pairs.source], receiver[at][:, pairs.receiver])
    return sums


def _batches(frequencies: int, elements: int) -> list[slice]:
    size = max(_PRODUCT_ELEMENTS // elements, 1)
    return [slice(first, first + size) for first in range(0, frequencies, size)]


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
