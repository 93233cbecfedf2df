"""What every live source has in common."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import NoReturn, Protocol

from acquisition.sources.inbox import Inbox

log = logging.getLogger(__name__)

_FIRST_WAIT_S = 0.5
_LONGEST_WAIT_S = 30.0


class Source(Protocol):
    async def run(self, inbox: Inbox, positions: Mapping[str, int]) -> None:
        """Deliver packets until there can be no more. `positions` are those it gave before a restart."""

    def release(self, positions: Mapping[str, int]) -> None:
        """Called in the processing process: all up to these positions is in a checkpoint."""


async def keep_connected(
    name: str,
    session: Callable[[Callable[[], None]], Awaitable[None]],
    failures: tuple[type[Exception], ...],
    inbox: Inbox,
) -> NoReturn:
    """Run `session` again and again, with back-off. Log each outage once, and tell the `inbox` of it.

    The session calls its argument when the connection has proved to work.
    """
    wait_s, reported, working = _FIRST_WAIT_S, False, False
    inbox.note_link(name, "no answer yet")

    def works() -> None:
        nonlocal wait_s, reported, working
        if not working:
            log.info("%s: connected", name)
            inbox.note_link(name, None)
        wait_s, reported, working = _FIRST_WAIT_S, False, True

    while True:
        try:
            await session(works)
            cause = "the server ended the stream"
        except failures as error:
            cause = str(error) or type(error).__name__
        if not reported:
            log.warning("%s: %s; trying again until it answers", name, cause)
        inbox.note_link(name, cause)
        reported, working = True, False
        await asyncio.sleep(wait_s)
        wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
