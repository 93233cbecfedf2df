"""Planned works, from the site file, the page or a command. Each is a point at its start."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict, cast

from acquisition.errors import InputError
from acquisition.packet import iso_time, parse_time
from monitor.config.section import time_ns
from monitor.config.sections.zones import Expectation, WorksSettings
from monitor.store.contract import log
from monitor.store.contract.zones import check_names
from monitor.store.points import Point, point
from monitor.store.store import ALL_TIME, Store

WORKS = "works"
SITE_FILE = "the site file"


class Works(TypedDict):
    id: str
    start: str
    end: str
    note: str
    zones: list[str]  # none stands for the whole site
    expect: Expectation | None
    new_reference: bool
    by: str


def read_works(store: Store, start_ns: int = 0, end_ns: int = ALL_TIME) -> list[Works]:
    """Return those that reach into a period, and have not been cancelled."""
    found = [_works(one) for one in store.points(WORKS, end_ns=end_ns) if not one.fields["cancelled"]]
    return [works for works in found if parse_time(works["end"]) >= start_ns]


def add_works(store: Store, settings: WorksSettings, who: str, why: str = "") -> Works:
    with store.transaction():
        check_names(store, settings.zones)
        store.add([added := _point(settings, who)])
        log.append(store, who, "works", f"Added {works_line(_works(added))}: {settings.note}", why)
    return _works(added)


def cancel_works(store: Store, identifier: str, who: str, why: str) -> None:
    with store.transaction():
        found = next((one for one in store.points(WORKS) if one.tags["id"] == identifier), None)
        if found is None or found.fields["cancelled"]:
            raise InputError(f"there are no works {identifier}")
        if found.fields["by"] == SITE_FILE:
            raise InputError(f"the works {identifier} are in the site file; remove them there")
        store.add([_cancelled(found)])
        log.append(store, who, "works", f"Cancelled {works_line(_works(found))}", why)


def set_site_works(store: Store, sections: Sequence[WorksSettings]) -> None:
    """Make the stored works of the site file those that it has now. The log gets that as a change of settings."""
    wanted = {one.tags["id"]: one for one in (_point(settings, SITE_FILE) for settings in sections)}
    gone = [one for one in store.points(WORKS) if one.fields["by"] == SITE_FILE and one.tags["id"] not in wanted]
    store.add([*wanted.values(), *map(_cancelled, gone)])


def works_line(works: Works) -> str:
    where = f"in {', '.join(works['zones'])}" if works["zones"] else "on the whole site"
    expected = f", expecting {works['expect']} ground" * bool(works["expect"])
    return f"works {works['id']} {where}, from {works['start']} to {works['end']}{expected}"


def _point(settings: WorksSettings, who: str) -> Point:
    identifier = hashlib.sha256(f"{settings.model_dump_json()} {who == SITE_FILE}".encode()).hexdigest()[:8]
    return point(
        WORKS,
        time_ns(settings.start),
        {"id": identifier},
        end_ms=time_ns(settings.end) // 10**6,
        note=" ".join(settings.note.split()),
        zones=json.dumps(settings.zones, ensure_ascii=False),
        expect=settings.expect,
        new_reference=settings.new_reference,
        by=who,
        cancelled=False,
    )


def _cancelled(works: Point) -> Point:
    return replace(works, fields={**works.fields, "cancelled": True})


def _works(stored: Point) -> Works:
    fields = stored.fields
    return {
        "id": stored.tags["id"],
        "start": iso_time(stored.time_ns),
        "end": iso_time(int(fields["end_ms"]) * 10**6),
        "note": str(fields["note"]),
        "zones": json.loads(str(fields["zones"])),
        "expect": cast(Expectation | None, fields.get("expect")),
        "new_reference": bool(fields["new_reference"]),
        "by": str(fields["by"]),
    }
