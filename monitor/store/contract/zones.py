"""The zones as the monitor last had them, the site plan, and the orders to give a zone a new zero."""

from typing import Literal, NamedTuple, NotRequired, TypedDict

import numpy as np

from acquisition.errors import InputError
from acquisition.listing import listed
from monitor.store.documents.results import RUN, Key
from monitor.store.points import point
from monitor.store.store import Store

Level = Literal["green", "amber", "red", "unknown"]
# The measurements: each step's reading, each change of level, and each order.
ZONE, ZONE_LEVEL, ZONE_REFERENCE = "zone", "zone_level", "zone_reference"


class ZoneRow(TypedDict):
    name: str
    amber_percent: float
    red_percent: float
    stations: list[str]
    polygon_m: list[list[float]]  # empty for a zone that is given by its stations


class SitePlanDocument(TypedDict):
    """In the metres of the station table."""

    lines_m: list[np.ndarray]  # [point, (east, north)] each
    image: NotRequired[np.ndarray]  # the bytes of a PNG file
    corners_m: NotRequired[np.ndarray]  # [(top left, top right, bottom left), (east, north)] of the image


class ReferenceOrder(NamedTuple):
    zone: str  # empty for every zone
    time_ns: int  # by the data's clock
    zero_percent: float | None  # against the baseline; None stands for the mean of the readings that follow
    unless_red: bool = False


ZONES = Key[dict[str, list[ZoneRow]]]("zones")
SITE_PLAN = Key[SitePlanDocument]("site_plan")


def zone_rows(store: Store) -> list[ZoneRow]:
    return (store.get(ZONES) or {"zones": []})["zones"]


def check_names(store: Store, names: tuple[str, ...]) -> None:
    known = [zone["name"] for zone in zone_rows(store)]
    if unknown := [name for name in names if name not in known]:
        raise InputError(f"there is no zone {unknown[0]}; the zones are {listed(known) if known else 'none'}")


def order_reference(store: Store, zone: str, zero_percent: float | None) -> None:
    """The order is dated at the end of the results, so that it also holds when they are worked out again."""
    run, earlier_ns = store.get(RUN), [order.time_ns for order in reference_orders(store)]
    time_ns = max([(run and run["end_ns"]) or 0, *earlier_ns]) + 1
    store.add(
        [point(ZONE_REFERENCE, time_ns, {"zone": zone}, zero_percent=zero_percent, is_given=zero_percent is not None)]
    )


def reference_orders(store: Store) -> list[ReferenceOrder]:
    return [
        ReferenceOrder(
            one.tags["zone"], one.time_ns, float(one.fields["zero_percent"]) if one.fields["is_given"] else None
        )
        for one in store.points(ZONE_REFERENCE)
    ]
