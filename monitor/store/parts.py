"""Long work as a generator, which yields where its caller may attend to something else. It holds no lock there."""

from collections import deque
from collections.abc import Iterator

Parts = Iterator[None]


def finish(parts: Parts) -> None:
    deque(parts, maxlen=0)
