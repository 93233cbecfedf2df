"""Files and folders into shots."""

import logging
import math
import re
from collections.abc import Sequence
from pathlib import Path

from acquisition.errors import InputError
from acquisition.shots.columns import read_columns
from acquisition.shots.first_sound import with_pre_triggers
from acquisition.shots.geometry_table import with_geometry
from acquisition.shots.layout import lay_out
from acquisition.shots.seg2 import read_seg2
from acquisition.shots.seismic import read_seismic
from acquisition.shots.shot import Record, Shot

log = logging.getLogger(__name__)

_NEVER_SHOTS = {".html", ".json", ".md", ".pdf", ".png", ".sgt", ".sqlite", ".toml", ".xml"}
_FORMATS = "SEG-2, SEG-Y, SU, or text with one column per receiver"


def read_shots(
    paths: Sequence[Path],
    spacing_m: float | None = None,
    offset_m: float | None = None,
    rate_hz: float | None = None,
    geometry: Sequence[Path] = (),
) -> list[Shot]:
    """Every hit in the files and folders, in the order given and within a folder by number.

    The `geometry` tables replace what the headers say, and the other options replace both. `offset_m` is how far
    before the first receiver the source stood; a negative one puts it that far along the line.
    """
    for option, value in (("--spacing", spacing_m), ("--rate", rate_hz)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option} must be a positive number, not {value:g}")
    if offset_m is not None and not math.isfinite(offset_m):
        raise InputError(f"--offset must be a number, not {offset_m:g}")
    records: dict[Path, list[Record]] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
        found = _read_folder(path) if path.is_dir() else {path.resolve(): _read_file(path)}
        if not any(found.values()):
            raise InputError(f"{path}: {'holds no shot files' if path.is_dir() else 'not a shot file'} ({_FORMATS})")
        records |= found
    hits = with_geometry([record for hits in records.values() for record in hits], geometry)
    return with_pre_triggers(lay_out(hits, spacing_m, offset_m, rate_hz))


def _read_folder(folder: Path) -> dict[Path, list[Record]]:
    def by_number(file: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(file))

    files = [file for file in folder.rglob("[!.]*") if file.is_file() and file.suffix.lower() not in _NEVER_SHOTS]
    found = {file: _read_file(file, or_text=False) for file in sorted(files, key=by_number)}
    if not any(found.values()):  # beside a seismograph's own files, a table of numbers is a curve or field notes
        found = {file: _read_file(file) for file in found}
    strays = [file.name for file, hits in found.items() if not hits]
    if strays and len(strays) < len(found):
        log.warning("Skipping %d file(s) that hold no shots: %s", len(strays), ", ".join(strays[:5]))
    return {file.resolve(): hits for file, hits in found.items()}


def _read_file(path: Path, or_text: bool = True) -> list[Record]:
    try:
        with path.open("rb") as file:
            start = file.read(4096)
        record = read_seg2(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    records = [record] if record else read_seismic(path)
    if records is None:
        is_text = or_text and not re.search(rb"[\x01-\x08]|\x00{4}", start)
        records = [record] if is_text and (record := read_columns(path)) else []
    for record in records:
        if min(record.samples.shape) < 2:
            traces, samples = record.samples.shape
            raise InputError(f"{record.name}: {traces} trace(s) of {samples} sample(s) do not make a shot gather")
    return records
