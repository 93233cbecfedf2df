"""Reads the changes of sensors in a period."""

from typing import TypedDict

from acquisition.packet import iso_time
from monitor.store.store import Store


class SensorChange(TypedDict):
    time: str
    station: str
    message: str


def read_sensor_changes(store: Store, start_ns: int, end_ns: int) -> list[SensorChange]:
    return [
        {"time": iso_time(one.time_ns), "station": one.tags["station"], "message": str(one.fields["message"])}
        for one in store.points("sensor_change", start_ns, end_ns)
    ]
