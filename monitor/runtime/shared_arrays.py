"""Pickles for processes on one machine. Large arrays stay in files that all of them map, and so are copied once."""

import mmap
import pickle
import weakref
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

_LARGE_BYTES = 2**14
_ALIGNMENT = 64


class _Mapping(mmap.mmap):
    path: str
    address: int


_mappings: weakref.WeakValueDictionary[str, _Mapping] = weakref.WeakValueDictionary()


def write(path: Path, content: object, arrays: Path | None = None) -> None:
    """An array that is mapped already is only referred to. With `arrays`, other large ones go into that file."""
    with path.open("wb") as file:
        if arrays is None:
            _Pickler(file, None).dump(content)
        else:
            with arrays.open("wb") as array_file:
                _Pickler(file, array_file).dump(content)


def read(path: Path, arrays: Path | None = None) -> Any:
    """Mapped arrays are read-only. The file of `arrays` is deleted when this process has let go of them all."""
    mapping = _mapped(str(arrays)) if arrays is not None and arrays.stat().st_size else None
    if arrays is not None and mapping is None:
        arrays.unlink()
    elif arrays is not None:
        weakref.finalize(mapping, _delete, arrays)
    with path.open("rb") as file:
        return pickle.load(file)


class _Pickler(pickle.Pickler):
    def __init__(self, file: IO[bytes], arrays: IO[bytes] | None) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._arrays = arrays

    def reducer_override(self, value: object) -> Any:
        if type(value) is not np.ndarray or value.nbytes < _LARGE_BYTES or value.dtype.hasobject:
            return NotImplemented
        owner: object = value
        while isinstance(owner, np.ndarray):
            owner = owner.base
        if isinstance(owner, _Mapping):
            return _view, (owner.path, _address(value) - owner.address, value.shape, value.dtype, value.strides)
        if (file := self._arrays) is None:
            return NotImplemented
        file.write(bytes(-file.tell() % _ALIGNMENT))
        offset, dense = file.tell(), value if value.flags.forc else value.copy("K")
        file.write(dense.ravel("K").view(np.uint8).data)
        return _view, (file.name, offset, dense.shape, dense.dtype, dense.strides)


def _view(path: str, offset: int, shape: tuple[int, ...], dtype: np.dtype, strides: tuple[int, ...]) -> np.ndarray:
    return np.ndarray(shape, dtype, _mapped(path), offset, strides)


def _mapped(path: str) -> _Mapping:
    if (mapping := _mappings.get(path)) is None:
        with open(path, "rb") as file:
            mapping = _mappings[path] = _Mapping(file.fileno(), 0, access=mmap.ACCESS_READ)
        mapping.path, mapping.address = path, _address(np.frombuffer(mapping, np.uint8))
    return mapping


def _address(array: np.ndarray) -> int:
    return int(array.__array_interface__["data"][0])


def _delete(path: Path) -> None:
    with suppress(OSError):  # Windows refuses while a worker still maps it; the folder goes at the end
        path.unlink()
