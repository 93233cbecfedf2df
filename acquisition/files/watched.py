"""Keeps the index of folders whose files come, grow and go."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from acquisition.errors import InputError
from acquisition.fibre.selection import Selection
from acquisition.files.archive import NEVER_WAVEFORMS, Archive

Listing = dict[Path, tuple[int, int]]  # each file's size and time of change
_BESIDE_WAVEFORMS = {*NEVER_WAVEFORMS, ".csv", ".log", ".part", ".partial", ".tmp", ".filepart"}


class WatchedFolders:
    def __init__(self, folders: Sequence[Path], fibre: Selection, output: Path) -> None:
        """The `output` folder is not looked into, even if it lies in one of them."""
        self._folders, self._fibre, self._output = folders, fibre, output.resolve()
        self._indexed: dict[Path, tuple[tuple[int, int], Archive | None]] = {}
        self.unreadable: dict[Path, str] = {}  # each with the reason

    def listing(self) -> Listing:
        """Hidden files and folders are left out, since rsync writes into those."""
        found: Listing = {}
        for folder, inner, names in (entry for top in self._folders for entry in os.walk(top.resolve())):
            inner[:] = [name for name in inner if not name.startswith(".") and Path(folder, name) != self._output]
            for path in (Path(folder, name) for name in names if not name.startswith(".")):
                with suppress(OSError):  # it has gone meanwhile
                    if path.suffix.lower() not in _BESIDE_WAVEFORMS and (status := path.stat()).st_size:
                        found[path] = status.st_size, status.st_mtime_ns
        return found

    def index(self, listing: Listing) -> Iterator[None]:
        """Read the headers of the files that have changed, and yield after each. One that fails may be half written."""
        self._indexed = {path: entry for path, entry in self._indexed.items() if listing.get(path) == entry[0]}
        self.unreadable = {path: why for path, why in self.unreadable.items() if path in self._indexed}
        for path in listing.keys() - self._indexed.keys():
            try:
                self._indexed[path] = listing[path], Archive([path], fibre=self._fibre)
            except InputError as error:
                self._indexed[path], self.unreadable[path] = (listing[path], None), str(error)
            yield

    def archive(self) -> Archive | None:
        files = [file for _, (_, one) in sorted(self._indexed.items()) if one is not None for file in one.files]
        return Archive([], held=files) if files else None
