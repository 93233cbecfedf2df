"""The series of other instruments: their readings, and a document that says what each is."""

from typing import TypedDict

from acquisition.packet import NS, iso_time
from monitor.store.documents.results import Key
from monitor.store.points import Point
from monitor.store.store import Store

INSTRUMENT = "instrument"


class InstrumentRow(TypedDict):
    name: str
    unit: str
    zone: str | None


class InstrumentStatus(InstrumentRow):
    value: float | None  # the last reading
    time: str | None
    age_s: float | None


INSTRUMENTS = Key[dict[str, list[InstrumentRow]]]("instruments")


def instrument_point(name: str, time_s: float, value: float) -> Point:
    """It is not rounded as other points are, since a chainage or a level may need more digits."""
    return Point(INSTRUMENT, round(time_s * 1000) * 10**6, {"name": name}, {"value": value})


def read_instruments(store: Store, now_ns: int) -> list[InstrumentStatus]:
    """Return each with its last reading up to that time."""
    if (document := store.get(INSTRUMENTS)) is None:
        return []
    latest = {points[-1].tags["name"]: points[-1] for points in store.sampled(INSTRUMENT, 2**62, 2, 0, (0, now_ns))}
    return [
        InstrumentStatus(**row, value=None, time=None, age_s=None)
        if (last := latest.get(row["name"])) is None
        else InstrumentStatus(
            **row, value=float(last.fields["value"]), time=iso_time(last.time_ns), age_s=(now_ns - last.time_ns) // NS
        )
        for row in document["instruments"]
    ]
