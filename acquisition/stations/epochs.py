"""An epoch is a channel's metadata for a span of time: its position, orientation and response."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

Span = tuple[int, int]  # start and end, in ns
ALWAYS: Span = (-(2**63), 2**63 - 1)
LATEST: Span = (ALWAYS[1] - 1, ALWAYS[1])

_STEEP_DEG = 60.0
_LEAST_SINE = 0.5  # a sensor's unit axes must span at least this area or volume; 1 if they are orthogonal


@dataclass(frozen=True, eq=False)
class Epoch:
    channel: str  # LOC.CHA; empty for a station as a whole
    span_ns: Span = ALWAYS
    place_m: tuple[float, float, float] | None = None  # east, north, up
    dip_deg: float | None = None  # down from the horizontal
    azimuth_deg: float | None = None
    response: Any = None  # an ObsPy Response
    rate_hz: float | None = None

    @property
    def axis(self) -> np.ndarray | None:
        """The unit vector (up, north, east) of positive motion. None for a horizontal without an azimuth."""
        if self.dip_deg is None or (self.azimuth_deg is None and not self.is_steep):
            return None
        dip, azimuth = math.radians(self.dip_deg), math.radians(self.azimuth_deg or 0)
        return np.round([-math.sin(dip), math.cos(dip) * math.cos(azimuth), math.cos(dip) * math.sin(azimuth)], 9)

    @property
    def is_steep(self) -> bool:
        return self.dip_deg is not None and abs(self.dip_deg) > _STEEP_DEG

    def shared_ns(self, span_ns: Span) -> int:
        return overlap_ns(self.span_ns, span_ns)


def overlap_ns(one: Span, other: Span) -> int:
    """Return the length that two spans share. If there is none, return minus the gap between them."""
    return min(one[1], other[1]) - max(one[0], other[0])


def joined_span(spans_ns: Collection[Span]) -> Span:
    return min(span[0] for span in spans_ns), max(span[1] for span in spans_ns)


def local_code(channel: str) -> str:
    """Return the LOC.CHA part of NET.STA.LOC.CHA."""
    return channel.split(".", 2)[2]


def nearest(epochs: Iterable[Epoch], span_ns: Span) -> Epoch | None:
    """Return the epoch that covers most of the span, or else the nearest in time."""
    return max(epochs, key=lambda epoch: (epoch.shared_ns(span_ns), epoch.span_ns[0]), default=None)


def epoch_of(epochs: Iterable[Epoch], channel: str, span_ns: Span) -> Epoch | None:
    code = local_code(channel)
    return nearest((epoch for epoch in epochs if epoch.channel == code), span_ns)


def are_orientations_valid(epochs: Sequence[Epoch]) -> bool:
    """Whether one sensor's orientations are possible. Programs often write zeros for unknown dips and azimuths."""
    axes = np.array([epoch.axis for epoch in epochs if epoch.axis is not None]).reshape(-1, 3)
    if len(axes) > 1 and np.linalg.det(axes @ axes.T) < _LEAST_SINE**2:
        return False
    is_called_vertical = any(epoch.channel.endswith("Z") and epoch.dip_deg is not None for epoch in epochs)
    return not is_called_vertical or any(epoch.is_steep for epoch in epochs)
