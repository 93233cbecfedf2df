"""Which bump of an H/V curve is its peak."""

import numpy as np

from processors.peaks import local_maxima

_RIVAL_PROMINENCE = 0.5


def peak_index(log_curve: np.ndarray) -> int | None:
    """The highest of the maxima that stand out on both sides.

    A curve that climbs towards the band's edge (tilt, wind, drift) has ripples that may be higher than
    the true peak, but none of them falls away on its outer side, so none is prominent.
    """
    tops = np.flatnonzero(local_maxima(log_curve))
    if not tops.size:
        return None
    index = np.arange(len(log_curve))
    higher = log_curve > log_curve[tops, None]
    bases = []
    for side, walk in ((index > tops[:, None], slice(None)), (index < tops[:, None], slice(None, None, -1))):
        passed = np.logical_or.accumulate((higher & side)[:, walk], axis=1)[:, walk]
        bases.append(np.where(side & ~passed, log_curve, np.inf).min(axis=1))
    prominence = log_curve[tops] - np.maximum(*bases)
    tops = tops[prominence >= _RIVAL_PROMINENCE * prominence.max()]
    return int(tops[log_curve[tops].argmax()])
