"""miniSEED 2 and 3 records to packets and back."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from pymseed import DataEncoding, MiniSEEDError, MS3Record, nslc2sourceid, sourceid2nslc

from acquisition.errors import BadPacketError, InputError
from acquisition.packet import Packet

RECORD_BYTES = 512  # the only length SeedLink 3 carries
_STEIM2_LIMIT = 2**28  # differences must fit in 30 bits


@lru_cache(maxsize=16384)
def channel_of(source_id: str) -> str:
    """NET.STA.LOC.CHA of an FDSN source identifier."""
    return ".".join(sourceid2nslc(source_id))


def decode(payload: bytes | memoryview) -> list[Packet]:
    """Decode one or more whole records. Log records and others without samples give nothing."""
    try:
        return [
            Packet(channel_of(record.sourceid), record.starttime, record.samprate, record.np_datasamples.copy())
            for record in MS3Record.from_buffer(payload, unpack_data=True)
            if record.numsamples and record.sampletype != "t" and record.samprate > 0
        ]
    except (MiniSEEDError, ValueError) as error:
        raise BadPacketError(f"not a valid miniSEED record: {error}") from error


def encode(packet: Packet) -> Iterator[bytes]:
    """512-byte miniSEED 2 records: Steim-2 for whole numbers, else floats. No value is altered."""
    samples = packet.samples
    if np.abs(samples, dtype=float).max(initial=0) < _STEIM2_LIMIT and np.array_equal(samples, np.rint(samples)):
        encoding, kind = DataEncoding.STEIM2, "i"
    elif samples.dtype == np.float32:
        encoding, kind = DataEncoding.FLOAT32, "f"
    else:
        encoding, kind = DataEncoding.FLOAT64, "d"
    record = MS3Record(reclen=RECORD_BYTES, encoding=encoding)
    record.formatversion = 2
    record.sourceid = _source_id(packet.channel)
    record.samprate = packet.rate_hz
    record.starttime = packet.start_ns
    return record.generate(np.ascontiguousarray(samples, dtype=kind), kind)


@lru_cache(maxsize=16384)
def _source_id(channel: str) -> str:
    network, station, location, code = channel.split(".")
    if not channel.isascii() or len(network) > 2 or len(station) > 5 or len(location) > 2 or len(code) > 3:
        raise InputError(
            f"{channel} does not fit miniSEED 2, whose network, station, location and channel codes "
            "hold 2, 5, 2 and 3 ASCII characters"
        )
    return nslc2sourceid(network, station, location, code.rjust(3, "H"))
