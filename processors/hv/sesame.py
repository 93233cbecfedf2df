"""The SESAME (2004) criteria for a reliable curve and a clear peak, under their own numbers."""

from dataclasses import dataclass

import numpy as np

from processors.hv.peak import peak_near

# SESAME's stability thresholds: (f0 in Hz below which the row applies, epsilon / f0, theta).
_STABILITY = ((0.2, 0.25, 3.0), (0.5, 0.20, 2.5), (1.0, 0.15, 2.0), (2.0, 0.10, 1.78), (np.inf, 0.05, 1.58))


@dataclass(frozen=True)
class Sesame:
    reliability: tuple[bool, ...]  # criteria i to iii
    clarity: tuple[bool, ...]  # criteria i to vi
    is_shoulder: bool = False  # on one side the curve rises above the peak without first falling to half

    @property
    def reliable(self) -> bool:
        return all(self.reliability)

    @property
    def clear(self) -> bool:
        return sum(self.clarity) >= 5 and not self.is_shoulder


NO_PEAK = Sesame((False,) * 3, (False,) * 6)


def check(
    f: np.ndarray, log_mean: np.ndarray, log_std: np.ndarray, peak: int, f0_std_hz: float, window_s: float, windows: int
) -> Sesame:
    """Evaluate the criteria at index `peak` of frequencies `f` in Hz. Mean and deviation are of ln H/V."""
    f0, top = f[peak], log_mean[peak]
    reliability = (
        f0 > 10 / window_s,
        window_s * windows * f0 > 200,
        windows > 1 and np.all(log_std[(f > f0 / 2) & (f < 2 * f0)] < np.log(2 if f0 > 0.5 else 3)),
    )
    halved = log_mean < top - np.log(2)
    shifted = [peak_near(log_mean + sign * log_std, f, peak) for sign in (-1, 1)]
    _, epsilon, theta = next(row for row in _STABILITY if f0 < row[0])
    clarity = (
        np.any(halved & (f >= f0 / 4) & (f < f0)),
        np.any(halved & (f > f0) & (f <= 4 * f0)),
        top > np.log(2),
        all(at is not None and abs(f[at] / f0 - 1) <= 0.05 for at in shifted),
        windows > 1 and f0_std_hz < epsilon * f0,
        windows > 1 and log_std[peak] < np.log(theta),
    )
    sides = log_mean[peak::-1], log_mean[peak:]
    is_shoulder = any(np.any((side > top) & (np.minimum.accumulate(side) >= top - np.log(2))) for side in sides)
    return Sesame(tuple(map(bool, reliability)), tuple(map(bool, clarity)), is_shoulder)
