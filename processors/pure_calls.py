"""Lets another process make a costly call in advance.

A call is known by a digest of its function and all its arguments. A result is therefore used only for the very call
that made it, and a wrong guess of the arguments costs only time.
"""

import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, is_dataclass
from functools import wraps
from typing import Any, ParamSpec, Self, TypeVar

import numpy as np
from xxhash import xxh3_128

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Identified:
    """An argument that is known by a token and not by its content. Its copies share the token."""

    _token: bytes

    def __new__(cls, *args: object, **kwargs: object) -> Self:
        (made := super().__new__(cls)).note_change()
        return made

    def note_change(self) -> None:
        """Whenever something that a pure function reads of it has changed."""
        self._token = uuid.uuid4().bytes


@dataclass(eq=False)
class CallTable:
    """While it is `in_use`, pure functions take their results from it, and add new ones if it `records`."""

    results: dict[bytes, Any] = field(default_factory=dict)
    records: bool = False
    found: int = 0
    missed: int = 0

    @contextmanager
    def in_use(self) -> Iterator[None]:
        before = _table.set(self)
        try:
            yield
        finally:
            _table.reset(before)


_table: ContextVar[CallTable | None] = ContextVar("table", default=None)


def pure(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a function that reads only its arguments and changes nothing. The arrays that it gives are read-only."""
    name = f"{function.__module__}.{function.__qualname__}"

    @wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        if (table := _table.get()) is None or not (table.results or table.records):
            return read_only(function(*args, **kwargs))
        _feed(digest := xxh3_128(), (name, *args, *kwargs.items()))
        if (key := digest.digest()) in table.results:
            table.found += 1
            return table.results[key]
        table.missed += 1
        result = read_only(function(*args, **kwargs))
        if table.records:
            table.results[key] = result
        return result

    return call


def _feed(digest: xxh3_128, value: object) -> None:
    if isinstance(value, np.ndarray):
        digest.update(f"{value.dtype.str}{value.shape}{value.flags.fnc}".encode())
        digest.update(value.ravel("A").data)
    elif value is None or isinstance(value, str | int | float | np.generic):
        digest.update(f"{value!r},".encode())
    elif isinstance(value, Identified):
        digest.update(value._token)
    elif (members := _members(value)) is not None:
        digest.update(f"{type(value).__name__}({len(members)},".encode())
        for member in members:
            _feed(digest, member)
    else:
        raise TypeError(f"a pure function cannot take a {type(value).__name__}")


def read_only(value: Result) -> Result:
    """It makes the arrays in it so, through sequences and dataclasses."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    else:
        for member in _members(value) or ():
            read_only(member)
    return value


def _members(value: object) -> list[object] | None:
    if isinstance(value, list | tuple):
        return list(value)
    return [getattr(value, one.name) for one in fields(value)] if is_dataclass(value) else None
