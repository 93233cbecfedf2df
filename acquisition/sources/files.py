"""Files as a live source, read once in time order."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from acquisition.fibre.selection import WHOLE_FIBRE, Selection
from acquisition.files.archive import Archive
from acquisition.sources.inbox import Inbox
from acquisition.sources.source import Source

_PACKET_S = 2.0
_PACKETS_AT_ONCE = 200


@dataclass(frozen=True)
class FileSource(Source):
    path: Path
    fibre: Selection = WHOLE_FIBRE

    async def run(self, inbox: Inbox, positions: Mapping[str, int]) -> None:
        stream = (await asyncio.to_thread(Archive, [self.path], fibre=self.fibre)).as_sent(_PACKET_S)
        while packets := await asyncio.to_thread(list, islice(stream, _PACKETS_AT_ONCE)):
            await inbox.put(packets, can_wait=True)
