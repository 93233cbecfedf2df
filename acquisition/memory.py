"""glibc keeps the memory of freed arrays, so a process would stay as large as its busiest moment made it."""

import ctypes
from contextlib import suppress


def give_back() -> None:
    with suppress(OSError, AttributeError, TypeError):  # other C libraries have no such call
        ctypes.CDLL(None).malloc_trim(0)
