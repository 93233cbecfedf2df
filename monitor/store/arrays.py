"""A document's arrays. Its JSON names each by number and checksum, and the table `arrays` holds them as .npy files."""

import io
import json
import re
import sqlite3
import threading
import zlib
from typing import BinaryIO, cast

import numpy as np

_REFERENCE = re.compile(r'\{"\$array": \[(\d+), \d+\]\}')  # inside a JSON string, its quotes would be escaped
_READING = threading.Lock()  # NumPy parses a header with `ast`, which fails in two threads at once before Python 3.11.8


def set_apart(document: object) -> tuple[str, list[np.ndarray]]:
    """The JSON, with a blank reference for each array."""
    arrays: list[np.ndarray] = []

    def reference(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if not isinstance(value, np.ndarray):
            raise TypeError(f"{type(value).__name__} cannot be stored")
        arrays.append(value)
        return {"$array": [0, 0]}

    return json.dumps(document, default=reference), arrays


def with_references(body: str, references: list[tuple[int, int]]) -> str:
    each = iter(references)
    return _REFERENCE.sub(lambda _: json.dumps({"$array": next(each)}), body)


def numbers_in(body: str) -> range:
    numbers = [int(number) for number in _REFERENCE.findall(body)]
    return range(min(numbers, default=0), max(numbers, default=-1) + 1)


def write(db: sqlite3.Connection, document: str, number: int, array: np.ndarray) -> tuple[int, int]:
    """As `np.save` would, but without a copy: a stack may be hundreds of megabytes. Gives its reference."""
    array = np.asarray(array, order="C")
    np.lib.format.write_array_header_1_0(file := io.BytesIO(), np.lib.format.header_data_from_array_1_0(array))
    fields = document, number, file.tell() + array.nbytes
    row = db.execute("INSERT INTO arrays VALUES (?, ?, zeroblob(?))", fields).lastrowid or 0
    with db.blobopen("arrays", "npy", row) as blob:
        blob.write(file.getvalue())
        blob.write(_bytes_of(array))
    return number, zlib.crc32(_bytes_of(array))


def read(db: sqlite3.Connection, document: str, number: int, checksum: int) -> np.ndarray:
    query = "SELECT rowid FROM arrays WHERE document = ? AND number = ? AND typeof(npy) = 'blob'"
    (row,) = db.execute(query, (document, number)).fetchone()
    with _READING, db.blobopen("arrays", "npy", row, readonly=True) as blob:
        array = np.lib.format.read_array(cast(BinaryIO, blob))
    if zlib.crc32(_bytes_of(array)) != checksum:
        raise ValueError("a checksum does not match")
    return array


def _bytes_of(array: np.ndarray) -> memoryview:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8).data
