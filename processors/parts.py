"""Long work as a generator, which yields where its caller may attend to something else. It holds no lock there."""

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")
Parts = Generator[None, None, None]


def finish(parts: Generator[None, None, Result]) -> Result:
    try:
        while True:
            next(parts)
    except StopIteration as end:
        result: Result = end.value
        return result
