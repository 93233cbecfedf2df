"""Records which spans of time one channel has delivered, so that repeats and gaps can be recognised."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator

from acquisition.packet import NS, Packet

_MOST_OLD_SPANS, _MOST_SPANS = 20, 20_000  # kept beyond the horizon, and in all; further gaps count as filled


class Spans:
    def __init__(self, edges_ns: Iterable[int] = ()) -> None:
        self.edges_ns = list(edges_ns)  # start, end, start, end, ...

    def add(self, packet: Packet) -> None:
        edges, slack_ns, start_ns, end_ns = self.edges_ns, _slack_ns(packet), packet.start_ns, packet.end_ns
        first, stop = bisect_left(edges, start_ns - slack_ns), bisect_right(edges, end_ns + slack_ns)
        first, stop = first - first % 2, stop + stop % 2
        edges[first:stop] = (
            (min(start_ns, edges[first]), max(end_ns, edges[stop - 1])) if stop > first else (start_ns, end_ns)
        )
        if len(edges) > 2 * _MOST_SPANS:
            del edges[1:3]

    def covers(self, packet: Packet) -> bool:
        slack_ns = _slack_ns(packet)
        at = bisect_right(self.edges_ns, packet.start_ns + slack_ns)
        return at % 2 == 1 and self.edges_ns[at] >= packet.end_ns - slack_ns

    def continues(self, packet: Packet) -> bool:
        """Whether the packet is newer than all that has come."""
        return packet.start_ns + _slack_ns(packet) >= self.edges_ns[-1]

    def holes(self, since_ns: int) -> Iterator[tuple[int, int]]:
        """Return the start and end of each gap that ends after `since_ns`."""
        edges = self.edges_ns
        first = max(bisect_right(edges, since_ns) - 1, 0) | 1
        return zip(edges[first:-1:2], edges[first + 1 :: 2])

    def forget_before(self, time_ns: int) -> None:
        surplus = bisect_left(self.edges_ns, time_ns) // 2 - _MOST_OLD_SPANS
        del self.edges_ns[1 : 1 + 2 * max(surplus, 0)]


def merged(spans_ns: Iterable[tuple[int, int]], slack_ns: int) -> list[tuple[int, int]]:
    """Return the spans in order, with those joined that overlap or are at most `slack_ns` apart."""
    runs: list[tuple[int, int]] = []
    for start_ns, end_ns in sorted(spans_ns):
        if runs and start_ns <= runs[-1][1] + slack_ns:
            start_ns, end_ns = runs[-1][0], max(end_ns, runs.pop()[1])
        runs.append((start_ns, end_ns))
    return runs


def lacking(span_ns: tuple[int, int], held_ns: Iterable[tuple[int, int]]) -> list[tuple[int, int]]:
    """Return the parts of a span that none of the others covers."""
    (reached_ns, last_ns), holes = span_ns, []
    for start_ns, end_ns in [*sorted(held_ns), (last_ns, last_ns)]:
        if reached_ns < min(start_ns, last_ns):
            holes.append((reached_ns, min(start_ns, last_ns)))
        reached_ns = max(reached_ns, end_ns)
    return holes


def _slack_ns(packet: Packet) -> int:
    return int(NS / packet.rate_hz / 2)
