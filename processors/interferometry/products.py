"""Products of pairs of spectra, summed over windows, as batched matrix products."""

from itertools import pairwise

import numpy as np

# These affect only speed, and were chosen by timing on the machine of docs/speed.md.
_PRODUCT_ELEMENTS = 2**15  # per batch, so that the product stays in cache and memory stays bounded
_DENSE_SHARE, _TILE = 1 / 8, 16  # with fewer of all pairs, so many sources at a time meet only their own receivers


def summed_products(left: np.ndarray, right: np.ndarray, source: np.ndarray, receiver: np.ndarray) -> np.ndarray:
    """[frequency, pair] of the conjugate of `left` times `right`, both [frequency, station, window].

    `source` [pair] is sorted.
    """
    stations = left.shape[1]
    sums = np.empty((len(left), len(source)), dtype=np.complex64)
    if len(source) >= _DENSE_SHARE * stations**2:
        _multiply(left, right, np.arange(stations), source, receiver, sums)
        return sums
    firsts = np.arange(0, stations + _TILE, _TILE)
    for first, (start, stop) in zip(firsts.tolist(), pairwise(np.searchsorted(source, firsts).tolist())):
        if start < stop:
            partners, column = np.unique(receiver[start:stop], return_inverse=True)
            tile = left[:, first : first + _TILE]
            _multiply(tile, right, partners, source[start:stop] - first, column, sums[:, start:stop])
    return sums


def _multiply(
    left: np.ndarray, right: np.ndarray, partners: np.ndarray, source: np.ndarray, partner: np.ndarray, sums: np.ndarray
) -> None:
    """r conj(s) is Re(r) conj(s) + Im(r) i conj(s): a real product, for few windows twice as fast as a complex one."""
    sources, windows = left.shape[1:]
    size, flat = max(_PRODUCT_ELEMENTS // (sources * len(partners)), 1), partner * sources + source
    for first in range(0, len(left), size):
        some, count = slice(first, first + size), min(size, len(left) - first)
        turned = np.empty((count, windows, 2, sources), dtype=np.complex64)
        np.conjugate(left[some].mT, out=turned[:, :, 0])
        np.multiply(turned[:, :, 0], 1j, out=turned[:, :, 1])
        receivers = right[some] if len(partners) == right.shape[1] else right[some].take(partners, axis=1)
        product = receivers.view(np.float32) @ turned.view(np.float32).reshape(count, 2 * windows, -1)
        product.view(np.complex64).reshape(count, -1).take(flat, 1, sums[some], mode="clip")
