"""Makes numba's cache optional, so that the inversion runs for a user who can write to no folder that numba knows."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from numba.core.dispatcher import Dispatcher


@contextmanager
def cache_if_possible() -> Iterator[None]:
    """A function defined inside with cache=True is compiled anew in each process, if it has nowhere to be cached.

    numba raises instead, at import, and neither it nor disba has a setting to prevent that.
    """
    enable = Dispatcher.enable_caching

    def enable_if_possible(self: Dispatcher) -> None:
        with suppress(RuntimeError):
            enable(self)

    Dispatcher.enable_caching = enable_if_possible  # type: ignore[method-assign]
    try:
        yield
    finally:
        Dispatcher.enable_caching = enable  # type: ignore[method-assign]
