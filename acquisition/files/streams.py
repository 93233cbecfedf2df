"""ObsPy's traces in memory, as if they were files."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from acquisition.files.other_formats import packet_of
from acquisition.files.piece import FileIndex, index_packet


def index_traces(traces: Iterable[Any]) -> list[FileIndex]:
    """Masked samples are gaps. A trace's `stats.coordinates`, or its SAC header, may give its place."""
    indexes = []
    for number, whole in enumerate(traces, 1):
        place, sac = whole.stats.get("coordinates", {}), whole.stats.get("sac", {})
        degrees = place.get("latitude", sac.get("stla")), place.get("longitude", sac.get("stlo"))
        for trace in whole.copy().split() if np.ma.isMaskedArray(whole.data) else [whole]:
            if trace.stats.npts:
                packet = packet_of(trace.stats, trace.data, number)
                index = index_packet(packet)
                index.degrees.update(
                    {} if None in degrees else {packet.channel: (float(degrees[0]), float(degrees[1]))}
                )
                index.places_m.update({packet.channel: (place["x"], place["y"])} if "x" in place else {})
                indexes.append(index)
    return indexes
