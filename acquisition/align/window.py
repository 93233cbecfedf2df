"""The aligned window, which is the output of acquisition."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from acquisition.packet import NS, Packet
from acquisition.stations.channels import Slot

Feed = tuple[str, float]  # a channel and its sampling rate


class Coverage(IntEnum):
    WHOLE = 0
    ABSENT = 1  # no sample came
    GAPPED = 2  # some samples are missing or not finite
    FLAT = 3  # constant for half a second or more: a dead sensor, or a gap filled by a logger


@dataclass(frozen=True, eq=False)
class Gaps:
    """What is needed to mend a window when late data comes."""

    complete: np.ndarray  # [3, station] whether the row and its margins had all their packets
    partial_packets: list[Packet]  # the packets of the incomplete rows


@dataclass(frozen=True, eq=False)
class Window:
    """Every station's samples at the same instants, in counts.

    Components are vertical, north (or 1), east (or 2); an array without horizontals has only the first.
    A row that is not WHOLE holds zeros and must not be used.
    """

    start_ns: int
    rate_hz: float
    samples: np.ndarray  # [component, station, sample] float32
    coverage: np.ndarray  # [component, station] of Coverage
    clipped: np.ndarray  # [component, station] whether the native samples had a flat top
    gaps: Gaps | None = None
    feeds: Mapping[Slot, Feed] = field(default_factory=dict)  # of the rows that are not a slot's only channel and rate

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(self.samples.shape[-1] * NS / self.rate_hz)

    @property
    def whole(self) -> np.ndarray:
        return np.asarray(self.coverage == Coverage.WHOLE.value)

    @property
    def is_empty(self) -> bool:
        """True if no row is usable or shows a dead sensor, as at the ends of a recording."""
        return not (self.whole.any() or (self.coverage == Coverage.FLAT.value).any())


def mended(window: Window, patch: Window | None, components: int) -> Window:
    """Return the window with its incomplete rows replaced by those of the `patch`, which was built from late data."""
    widths = ((0, max(components - len(window.samples), 0)), (0, 0))
    samples, clipped = np.pad(window.samples, (*widths, (0, 0))), np.pad(window.clipped, widths)
    coverage, gaps = np.pad(window.coverage, widths, constant_values=Coverage.ABSENT), window.gaps
    feeds = dict(window.feeds)
    if patch is not None and patch.gaps is not None and gaps is not None:
        rows = np.nonzero(~gaps.complete[: len(patch.samples)])
        samples[rows], coverage[rows], clipped[rows] = patch.samples[rows], patch.coverage[rows], patch.clipped[rows]
        feeds = {slot: feed for slot, feed in feeds.items() if gaps.complete[slot]}
        feeds |= {slot: feed for slot, feed in patch.feeds.items() if not gaps.complete[slot]}
        gaps = Gaps(gaps.complete | patch.gaps.complete, [])
    return Window(window.start_ns, window.rate_hz, samples, coverage, clipped, gaps, feeds)
