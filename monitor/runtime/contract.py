"""Stores what the site file says of a contract, and logs how the site file has changed."""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from acquisition.stations.site_plan import read_site_plan
from acquisition.stations.station import Station
from monitor.config.settings import Site
from monitor.config.zones import check_zones
from monitor.store.contract import log
from monitor.store.contract.instruments import INSTRUMENTS, InstrumentRow
from monitor.store.contract.works import SITE_FILE, set_site_works
from monitor.store.contract.zones import SITE_PLAN, SitePlanDocument
from monitor.store.documents.results import Key
from monitor.store.store import Store

_LOGGED = Key[dict[str, str]]("logged_settings")  # as they were at the last start or reload
_ADDRESSED = ("notify", "report", "heartbeat")  # sections whose address may hold a secret
_MOST_STATIONS_LOGGED = 50


def check_contract(site: Site, stations: Sequence[Station]) -> None:
    """Raise InputError if the zones or the site plan do not fit the stations."""
    check_zones(site.zone, stations)
    if site.site_plan is not None:
        read_site_plan(site.site_plan.path, stations)


def store_contract(store: Store, site: Site, stations: Sequence[Station]) -> None:
    plan = None if site.site_plan is None or not stations else read_site_plan(site.site_plan.path, stations)
    with store.transaction():
        set_site_works(store, site.works)
        store.remove(INSTRUMENTS, SITE_PLAN)
        if rows := [InstrumentRow(name=one.name, unit=one.unit, zone=one.zone) for one in site.instrument]:
            store.put(INSTRUMENTS, {"instruments": rows})
        if plan is not None:
            document = SitePlanDocument(lines_m=plan.lines_m)
            if plan.corners_m is not None:
                document |= {"image": np.frombuffer(plan.png, np.uint8), "corners_m": plan.corners_m}
            store.put(SITE_PLAN, document)


def log_settings(store: Store, site: Site, stations: Sequence[Station]) -> None:
    """Log each setting and station that differs from the last start's, with its old and its new value."""
    now = dict(_flattened(site.model_dump(mode="json"), ""))
    now |= {f"station {one.name}": f"x = {one.x_m:.2f} m, y = {one.y_m:.2f} m" for one in stations}
    with store.transaction():
        before = store.get(_LOGGED) or now
        changed = [name for name in {**before, **now} if before.get(name) != now.get(name)]
        is_signed = any(name.startswith("log.") for name in changed)
        who, why = (site.log.who, site.log.why) if is_signed else (None, None)
        of_stations = [name for name in changed if name.startswith("station ")]
        for name in changed:
            if not name.startswith("log.") and name not in of_stations[_MOST_STATIONS_LOGGED:]:
                what = f"{name}: from {before.get(name, 'nothing')} to {now.get(name, 'nothing')}"
                log.append(store, who or SITE_FILE, "settings", what, why or "")
        if (more := len(of_stations) - _MOST_STATIONS_LOGGED) > 0:
            log.append(store, who or SITE_FILE, "settings", f"{more} more stations have changed", why or "")
        store.put(_LOGGED, now)


def _flattened(settings: Mapping[str, Any], within: str) -> Iterator[tuple[str, str]]:
    """Yield the values that are set, by names such as alerts.critical_percent and zone[North].red_percent."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{within}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            for number, section in enumerate(value, 1):
                yield from _flattened(section, f"{within}{key}[{section.get('name') or number}].")
        elif key == "url" and value and (within.startswith(_ADDRESSED) or "@" in value):
            yield within + key, f"an address with the digest {hashlib.sha256(value.encode()).hexdigest()[:6]}"
        elif value is not None and value != []:
            yield within + key, json.dumps(value, ensure_ascii=False)
