"""Brings the weather and other instruments into the store: files whenever they change, and messages as they come."""

import hashlib
import logging
import queue
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from acquisition.errors import InputError
from acquisition.packet import NS
from acquisition.tables.series.instrument import parse_instrument_message, read_instrument_file
from acquisition.tables.series.weather import Readings, as_quantity, parse_weather_message, read_weather_file
from monitor.config.sections.connections import WeatherSettings
from monitor.config.sections.instruments import InstrumentSettings
from monitor.config.settings import Site
from monitor.outputs.destinations import Outputs
from monitor.runtime.series.listener import Listener
from monitor.runtime.unattended.sessions import session_prefix
from monitor.store.contract.instruments import instrument_point
from monitor.store.points import Point, point
from monitor.store.weather import HOUR_S, WEATHER, as_weather, by_hour

log = logging.getLogger(__name__)

_MOST_WAITING = 10_000  # messages
_Section = WeatherSettings | InstrumentSettings
_Message = tuple[float, dict[str, float], list[Point]]  # its time, its weather, and an instrument's reading


class SeriesFeed:
    def __init__(self, site: Site, outputs: Outputs, listens: bool = False) -> None:
        """A live monitor `listens` to MQTT too, and only reports a file that cannot be read; a replay stops on it."""
        self._outputs, self._sections = outputs, list[_Section]([*site.weather, *site.instrument])
        self._versions: dict[int, object] = {}  # of each section's file
        self._spans_s: dict[tuple[int, str], tuple[float, float]] = {}  # of the weather, by section and quantity
        self._problems: dict[object, str] = {}
        self._messages: queue.Queue[_Message] = queue.Queue(_MOST_WAITING)
        for at in () if listens else range(len(self._sections)):
            self._read(at)
        self.poll()
        self._listeners = [
            Listener(
                _title(one), one.broker(), one.topic, one.client_id or self._session(site, at), partial(self._take, at)
            )
            for at, one in enumerate(self._sections)
            if listens and one.url
        ]

    @property
    def problems(self) -> list[str]:
        return [*self._problems.copy().values(), *filter(None, (one.problem for one in self._listeners))]

    def poll(self) -> None:
        for at in range(len(self._sections)):
            try:
                self._read(at)
            except InputError as error:
                self._report(at, at, str(error))
        while not self._messages.empty():
            time_s, weather, points = self._messages.get()
            self._outputs.add([*points, *self._hourly_points(time_s, weather)])

    def close(self) -> None:
        for listener in self._listeners:
            listener.stop()
        for listener in self._listeners:
            listener.join()
        self.poll()

    def _session(self, site: Site, at: int) -> str:
        """An instrument's session goes by its topic, so that adding another does not give it the wrong messages."""
        one, prefix = self._sections[at], session_prefix(site, self._outputs.store)
        if isinstance(one, WeatherSettings):
            return f"{prefix}-weather-{at + 1}"
        return f"{prefix}-{hashlib.sha256(f'{one.name} {one.topic}'.encode()).hexdigest()[:8]}"

    def _read(self, at: int) -> None:
        if (path := (one := self._sections[at]).path) is None:
            return
        version = ((status := path.stat()).st_mtime_ns, status.st_size) if path.exists() else "absent"
        if version == self._versions.get(at):
            return
        self._versions[at] = version
        if isinstance(one, WeatherSettings):
            weather = read_weather_file(path, one.hints)
        else:
            times_s, values = read_instrument_file(path, one.name, one.unit, one.column, one.hints)
            self._outputs.add([instrument_point(one.name, *row) for row in zip(times_s.tolist(), values.tolist())])
            weather = {name: (times_s, own) for name, own in _weather_of(one, values).items()}
        self._problems.pop(at, None)
        self._outputs.add(list(by_hour(as_weather(self._without_overlaps(at, weather)))))

    def _without_overlaps(self, at: int, weather: Readings) -> Readings:
        """Leave out a quantity that an earlier section's file gives for the same time. Files may follow each other."""
        kept = {}
        for name, (times_s, values) in weather.items():
            overlapping = [
                self._sections[other].path
                for (other, quantity), (first_s, last_s) in self._spans_s.items()
                if other < at and quantity == name and min(last_s, times_s[-1]) - max(first_s, times_s[0]) > 0
            ]
            if overlapping:
                files = f"{self._sections[at].path} and {overlapping[0]} both give {name} for the same time"
                self._report(at, at, f"{files}, so the first of these is not used; make it an [[instrument]]")
            else:
                kept[name], self._spans_s[at, name] = (times_s, values), (times_s[0], times_s[-1])
        return kept

    def _take(self, at: int, topic: str, payload: bytes) -> None:
        try:
            if isinstance(one := self._sections[at], WeatherSettings):
                self._messages.put_nowait((*parse_weather_message(topic, payload, time.time()), []))
            else:
                time_s, value = parse_instrument_message(payload, time.time())
                weather = {name: float(own) for name, own in _weather_of(one, np.array(value)).items()}
                self._messages.put_nowait((time_s, weather, [instrument_point(one.name, time_s, value)]))
            self._problems.pop((at, "messages"), None)
        except (ValueError, OverflowError, RecursionError, queue.Full, InputError) as error:
            self._report(
                at, (at, "messages"), f"a message on {topic} is not used: {str(error) or 'too many are waiting'}"
            )

    def _hourly_points(self, time_s: float, values: dict[str, float]) -> Iterator[Point]:
        """Add a message's values to their hour's mean or sum. A repeat is skipped, as it would double the rain."""
        hour_ns, second = round(time_s // HOUR_S) * HOUR_S * NS, round(time_s % HOUR_S * 1000)
        stored = {p.tags["quantity"]: p.fields for p in self._outputs.store.points(WEATHER, hour_ns, hour_ns)}
        for name, value in values.items():
            before = stored.get(name, {"value": 0.0, "readings": 0})
            if second != before.get("last_ms"):
                so_far, count = float(before["value"]), int(before["readings"]) + 1
                value = so_far + (value if name == "rain_mm" else (value - so_far) / count)
                yield point(WEATHER, hour_ns, {"quantity": name}, value=value, readings=count, last_ms=second)

    def _report(self, at: int, key: object, cause: str) -> None:
        if key not in self._problems:
            log.warning("%s: %s", _title(self._sections[at]), cause)
        self._problems[key] = f"{_title(self._sections[at])}: {cause}."


def _title(section: _Section) -> str:
    return "Weather" if isinstance(section, WeatherSettings) else section.name


def _weather_of(instrument: InstrumentSettings, values: np.ndarray) -> dict[str, np.ndarray]:
    return {} if instrument.explains is None else dict([as_quantity(instrument.explains, instrument.unit, values)])
