"""The type of each stored number. InfluxDB refuses a point whose field has another type than it had before."""

from monitor.store.points import Point, Value

# Every measurement, with the fields that are whole numbers. All its other numbers are floats.
INTEGERS: dict[str, tuple[str, ...]] = {
    "alert_state": ("ended", "raised_ms", "severity"),
    "curve": ("picks", "blows"),
    "dvv": ("reference",),
    "dvv_witness": ("stations",),
    "gate": ("kept", "transient", "quiet", "missing"),
    "gather": ("traces",),
    "heartbeat": (
        *("grade", "level", "open_alerts", "faulty_stations", "results_ms"),
        *("ground_alerts", "blind_alerts", "station_alerts", "loss_alerts", "position_alerts"),
    ),
    "hv": ("windows", "outlying", "transient"),
    "ingest": ("packets", "late", "duplicate", "overflow", "malformed", "queue_full", "wrong_time"),
    "verdict": ("grade", "level", "open_alerts", "faulty_stations"),
    "weather": ("readings", "last_ms"),
    "alert": ("answers",),
    "works": ("end_ms",),
    "zone": ("stations",),
    "zone_level": ("stations",),
    **dict.fromkeys(("baseline", "clock", "coverage", "dispersion", "dvv_band", "dvv_place", "f0_change"), ()),
    **dict.fromkeys(("link", "noise", "phase_change", "reference", "site_class", "station", "vs", "vs_change"), ()),
    **dict.fromkeys(("instrument", "sensor_change", "zone_reference"), ()),
}


def typed_fields(point: Point) -> dict[str, Value]:
    """Return the fields with their declared types. An added product's measurement is left as it is."""
    if (integers := INTEGERS.get(point.measurement)) is None:
        return dict(point.fields)
    return {
        name: value if isinstance(value, bool | str) else round(value) if name in integers else float(value)
        for name, value in point.fields.items()
    }
