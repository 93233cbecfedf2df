"""Hammer blows in a continuous recording of a line.

A vehicle swells and fades over seconds. A blow rises from nothing within hundredths of a second,
runs out along the line from one place, and is gone.
"""

import numpy as np

TICK_S = 0.02
QUIET_S = 0.6  # before a blow, against which it is measured
_LEAD_TICKS = 3  # kept ahead of the trigger, and left out of the quiet
_RISE = 40.0  # in energy, at the first station
_HEARD = 10.0  # in energy, at the others
_FEWEST_STATIONS = 6
_GONE = 0.05  # of the energy, in the record's last quarter
_MOST_DURATION_S = 0.25  # that half of the nearest station's energy may take to arrive
_ORDERED = 0.8  # correlation of arrival with distance
_SPREADING = 3.0  # in energy: a blow between two stations over the same four stations away
_BEYOND_END = 3.0  # spacings; the true distance matters little to waves that are short beside it


def tick_energy(samples: np.ndarray, tick: int) -> np.ndarray:
    """[station, tick] of the differenced samples, so that offsets and the slow swell of noise do not count."""
    steps = np.diff(samples, axis=-1, prepend=samples[..., :1])
    steps = steps[:, : steps.shape[1] // tick * tick].reshape(len(samples), -1, tick)
    return np.asarray(np.einsum("stn,stn->st", steps, steps))


def onsets(energy: np.ndarray, quiet: int) -> np.ndarray:
    """The ticks at which a record of a blow might start: just before some station leaps over its last `quiet` ticks."""
    sums = np.cumsum(energy, axis=1, dtype=float)
    level = (sums[:, quiet:-_LEAD_TICKS] - sums[:, : -quiet - _LEAD_TICKS]) / quiet
    leaps = (energy[:, quiet + _LEAD_TICKS :] > _RISE * level) & (level > 0)
    return np.flatnonzero(leaps.any(axis=0)) + quiet


def locate_blow(energy: np.ndarray, level: np.ndarray, along_m: np.ndarray, tick_s: float) -> float | None:
    """Where along the line the blow fell whose record has `energy` [station, tick], or None if it was no blow.

    `level` [station] is the energy of a tick before it.
    """
    heard = (level > 0) & (energy.max(axis=1) > _HEARD * level)
    if heard.sum() < _FEWEST_STATIONS:
        return None
    along_m, excess = along_m[heard], np.maximum(energy[heard] - level[heard, None], 0)
    arrived = np.cumsum(excess, axis=1) / excess.sum(axis=1, keepdims=True)
    early, middle, late = (tick_s * (arrived < share).sum(axis=1) for share in (0.25, 0.5, 0.75))
    centre_s = tick_s * (1 - np.minimum(arrived / 0.75, 1)).sum(axis=1)  # finer than a tick, and blind to the coda
    if np.median(1 - arrived[:, -(energy.shape[1] // 4)]) > _GONE or np.min(late - early) > _MOST_DURATION_S:
        return None
    if np.ptp(middle) < tick_s and np.ptp(centre_s) < tick_s / 2:  # everywhere at once: electrical, or from the side
        return None
    order = np.argsort(along_m)
    along_m, centre_s, total = along_m[order], centre_s[order], excess.sum(axis=1)[order]
    fits = [np.corrcoef(np.abs(along_m - at), centre_s)[0, 1] for at in along_m]
    nearest = int(np.argmax(fits))
    if not fits[nearest] >= _ORDERED:
        return None
    spacing_m = float(np.median(np.diff(along_m)))
    if nearest < 2:
        return float(along_m[0] - _BEYOND_END * spacing_m)
    if nearest >= len(along_m) - 2:
        return float(along_m[-1] + _BEYOND_END * spacing_m)
    # Beside the line, a blow reaches the near stations almost alike, and its waves would read too fast.
    further = total[np.clip(nearest + np.array([-4, 4]), 0, len(total) - 1)]
    return float(along_m[nearest]) if total[nearest - 1 : nearest + 2].max() > _SPREADING * further.mean() else None
