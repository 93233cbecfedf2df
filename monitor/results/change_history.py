"""Reads dv/v over a period, thinned for drawing, with its coverage and the places that alerts name."""

from collections.abc import Sequence
from dataclasses import dataclass

from monitor.alerts.lifecycle import Alert
from monitor.results.condition.sensitivity import thresholds_of
from monitor.results.coverage import Span, read_coverage
from monitor.results.sensor_changes import SensorChange, read_sensor_changes
from monitor.store.contract.instruments import INSTRUMENT
from monitor.store.contract.works import Works, read_works
from monitor.store.contract.zones import ZONE
from monitor.store.coverage import COVERAGE
from monitor.store.documents.results import ARRAY
from monitor.store.points import Point
from monitor.store.reference import referenced
from monitor.store.store import Store

_POINTS, _PLACES = 2000, 3


@dataclass(frozen=True)
class ChangeHistory:
    span_ns: tuple[int, int]
    readings: list[Point]
    places: dict[str, list[Point]]
    coverage: Sequence[Span]
    alerts: Sequence[Alert]
    threshold_percent: float  # as it was set at the end
    sensor_changes: Sequence[SensorChange]
    works: Sequence[Works]
    zone: str | None  # whose readings they are; None stands for the whole array


def read_change_history(
    store: Store, start_ns: int, end_ns: int, alerts: Sequence[Alert], zone: str | None = None
) -> ChangeHistory:
    def series(measurement: str, **tags: str) -> list[Point]:
        found = store.sampled(measurement, 2**62, _POINTS, _POINTS, (start_ns + 1, end_ns), tags)
        return list(referenced(store, found[0])) if found else []

    names = list(dict.fromkeys(str(a["finding"]["worst_place"]) for a in alerts if "worst_place" in a["finding"]))
    places = {name: points for name in names[-_PLACES:] if (points := series("dvv_place", station=name))}
    step = store.last(COVERAGE, end_ns)
    threshold = step.fields["threshold_percent"] if step else thresholds_of(store.get(ARRAY))["threshold_percent"]
    spans = read_coverage(store, start_ns, end_ns)["spans"]
    return ChangeHistory(
        (start_ns, end_ns),
        series("dvv") if zone is None else series(ZONE, zone=zone),
        places,
        spans,
        alerts,
        float(threshold),
        read_sensor_changes(store, start_ns, end_ns),
        read_works(store, start_ns, end_ns),
        zone,
    )


def read_instrument_history(store: Store, name: str, start_ns: int, end_ns: int) -> list[Point]:
    return next(iter(store.sampled(INSTRUMENT, 2**62, _POINTS, _POINTS, (start_ns, end_ns), {"name": name})), [])
