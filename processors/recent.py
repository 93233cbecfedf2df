"""A small cache that an object can own."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")


class Recent(Generic[Key, Value]):
    """The values that were used last. Unlike `lru_cache`, it makes no cycle with its owner, and pickles, as empty."""

    def __init__(self, size: int) -> None:
        self._size, self._values = size, dict[Key, Value]()

    def __reduce__(self) -> tuple[type, tuple[int]]:
        return Recent, (self._size,)

    def get(self, key: Key, make: Callable[[Key], Value]) -> Value:
        value = self._values[key] = self._values.pop(key) if key in self._values else make(key)
        if len(self._values) > self._size:
            del self._values[next(iter(self._values))]
        return value
