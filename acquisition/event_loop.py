"""Runs a coroutine on a loop that can watch sockets. aiomqtt and pyzmq need that, and Windows' default loop cannot."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

Result = TypeVar("Result")


def run(main: Coroutine[Any, Any, Result]) -> Result:
    """Like asyncio.run. It sets no policy, so a program that imports groundhum keeps its own kind of loop."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        return runner.run(main)
