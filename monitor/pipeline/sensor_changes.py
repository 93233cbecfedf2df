"""Records when a station's sensor changes: its codes, sampling rate, orientation, gain or response."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from acquisition.align.window import Window
from acquisition.packet import iso_time
from monitor.config.setup import Setup
from monitor.pipeline.sensors import Description, Sensors
from monitor.store.points import Point, point
from monitor.store.stage import Stage, stations_basis
from processors.station_mapping import StationMapping

log = logging.getLogger(__name__)

_ALIKE = 0.01  # rates, responses and axes that differ by less are the same
_MOST_KEPT, _MOST_NAMED = 100, 3  # changes, for the messages of alerts


@dataclass(eq=False)
class SensorChangesState:
    known: dict[tuple[int, int], Description] = field(default_factory=dict)  # by component and station
    recent: list[tuple[int, str]] = field(default_factory=list)  # each change's time and message


class SensorChanges(Stage[SensorChangesState]):
    name, title = "sensors", "the record of sensors"

    def __init__(self, names: Sequence[str], sensors: Sensors) -> None:
        self._names, self._sensors = names, sensors
        self.state = SensorChangesState()
        self._revision, self._checked = -1, np.zeros((3, len(names)), dtype=bool)

    def add(self, window: Window) -> tuple[list[Point], set[int]]:
        """Return the changes that a window shows, and the stations whose horizontals may now point another way."""
        if self._revision != self._sensors.revision:
            self._revision, self._checked[:] = self._sensors.revision, False
        checked, known = self._checked[: len(window.coverage)], self.state.known
        changed: dict[int, list[tuple[Description, Description]]] = {}
        for component, station in np.argwhere(window.whole & ~checked).tolist():
            now = self._sensors.description((component, station), window.start_ns)
            if any(_differences([pair := (known.get((component, station), now), now)])):
                changed.setdefault(station, []).append(pair)
            known[component, station], checked[component, station] = now, True
        events = [self._record(station, pairs, window.start_ns) for station, pairs in changed.items()]
        return events, {station for station, pairs in changed.items() if any(_may_have_turned(*one) for one in pairs)}

    def between(self, start_ns: int, end_ns: int) -> list[str]:
        return [message for time_ns, message in self.state.recent if start_ns <= time_ns <= end_ns][:_MOST_NAMED]

    def basis(self, setup: Setup) -> object:
        return stations_basis(setup)

    def take_over(self, earlier: "SensorChanges", mapping: StationMapping, shift_ns: int) -> None:
        later, before = mapping.later.tolist(), earlier.state
        self.state.known = {(part, later[at]): one for (part, at), one in before.known.items() if later[at] >= 0}
        self.state.recent = [(time_ns + shift_ns, message) for time_ns, message in before.recent]

    def _record(self, station: int, pairs: Sequence[tuple[Description, Description]], time_ns: int) -> Point:
        name = self._names[station]
        message = f"The sensor of {name} changed at {iso_time(time_ns)}: {'; '.join(_differences(pairs))}."
        self.state.recent = [*self.state.recent[1 - _MOST_KEPT :], (time_ns, message)]
        log.info("%s", message)
        return point("sensor_change", time_ns, {"station": name}, message=message)


def _may_have_turned(before: Description, now: Description) -> bool:
    return before.code != now.code and not (before.has_bearing and now.has_bearing)


def _differences(pairs: Sequence[tuple[Description, Description]]) -> Iterator[str]:
    """Describe how some of a station's channels differ from those before them."""
    if renamed := [(before.code, now.code) for before, now in pairs if before.code != now.code]:
        yield " became ".join(", ".join(code.lstrip(".") for code in codes) for codes in zip(*renamed))
    before, now = pairs[0]
    if abs(now.rate_hz / before.rate_hz - 1) > _ALIKE:
        yield f"its rate went from {before.rate_hz:g} to {now.rate_hz:g} Hz"
    if any(one.axis and other.axis and not np.allclose(one.axis, other.axis, atol=_ALIKE) for one, other in pairs):
        yield "it points another way, which is corrected"
    if any(_may_have_turned(*pair) for pair in pairs):
        yield "its bearing is not known"
    responses = [[np.array(one.response).view(complex) for one in pair] for pair in pairs]
    if any(len(one) != len(other) for one, other in responses):
        yield "only one of the two responses is known"
    elif not all(np.allclose(one, other, rtol=_ALIKE, atol=0) for one, other in responses):
        yield "its gain or response is another, which is corrected"
    elif renamed and not before.response:
        yield "its response is not known, and is taken to be the same"
