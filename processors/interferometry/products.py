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
        _multiply(left, right, np.arange(stations), source * stations + receiver, sums)
        return sums
    firsts = np.arange(0, stations + _TILE, _TILE)
    for first, (start, stop) in zip(firsts.tolist(), pairwise(np.searchsorted(source, firsts).tolist())):
        if start < stop:
            partners, column = np.unique(receiver[start:stop], return_inverse=True)
            flat = (source[start:stop] - first) * len(partners) + column
            _multiply(left[:, first : first + _TILE], right, partners, flat, sums[:, start:stop])
    return sums


def _multiply(left: np.ndarray, right: np.ndarray, partners: np.ndarray, flat: np.ndarray, sums: np.ndarray) -> None:
    """conj(s) r is Re(s) r + Im(s) (-i r): a real product, for so few windows twice as fast as a complex one."""
    size = max(_PRODUCT_ELEMENTS // (left.shape[1] * len(partners)), 1)
    for first in range(0, len(left), size):
        some = right[first : first + size].take(partners, axis=1)
        turned = np.empty((len(some), some.shape[2], 2, len(partners)), dtype=np.complex64)
        turned[:, :, 0] = some.mT
        np.multiply(turned[:, :, 0], -1j, out=turned[:, :, 1])
        product = left[first : first + size].view(np.float32) @ turned.reshape(len(some), -1, len(partners)).view(
            np.float32
        )
        product.view(np.complex64).reshape(len(some), -1).take(flat, 1, sums[first : first + size], mode="clip")
