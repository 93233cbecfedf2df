"""Fills the gaps of a live stream from a data centre. What it finds is late data, for which results are revised."""

import asyncio
import heapq
import time

from acquisition.align.spans import lacking
from acquisition.errors import InputError
from acquisition.fdsn.centre import DataCentre, Request
from acquisition.fdsn.polling import fetch
from acquisition.packet import HOUR_NS, NS
from acquisition.sources.inbox import Inbox

_WAITS_S = (2, 60, 300, 900, 2700)  # before each try, since the data may reach the data centre later too
_LONGEST_NS, _SHORTEST_NS = 6 * HOUR_NS, NS // 10
_MOST_WAITING, _AT_ONCE = 100_000, 100


class GapFiller:
    def __init__(self, centre: DataCentre, inbox: Inbox) -> None:
        self._centre, self._inbox = centre, inbox
        self._waiting: list[tuple[float, int, Request]] = []  # a heap: when each gap is due, and its tries so far

    def add(self, channel: str, start_ns: int, end_ns: int, tries: int = 0) -> None:
        if tries < len(_WAITS_S) and end_ns - start_ns > _SHORTEST_NS and len(self._waiting) < _MOST_WAITING:
            gap = Request(channel, max(start_ns, end_ns - _LONGEST_NS), end_ns)
            heapq.heappush(self._waiting, (time.monotonic() + _WAITS_S[tries], tries, gap))

    async def run(self) -> None:
        while True:
            due: list[tuple[float, int, Request]] = []
            while self._waiting and self._waiting[0][0] <= time.monotonic() and len(due) < _AT_ONCE:
                due.append(heapq.heappop(self._waiting))
            if not due:
                await asyncio.sleep(0.5)
                continue
            try:
                packets = await fetch(self._centre, [gap for _, _, gap in due], self._inbox)
                self._inbox.note(self._centre.name, None)
            except InputError as error:
                packets = []
                self._inbox.note(self._centre.name, f"Gaps cannot be filled from {self._centre.name}: {error}.")
            for _, tries, gap in due:
                found = [part for one in packets if one.channel == gap.channel and (part := one.within(*gap[1:]))]
                await self._inbox.put(found, can_wait=True)
                for span_ns in lacking(gap[1:], [(packet.start_ns, packet.end_ns) for packet in found]):
                    self.add(gap.channel, *span_ns, tries + 1)
