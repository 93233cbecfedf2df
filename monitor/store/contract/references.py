"""What people may do to the baseline and to the zero of dv/v. Each of these is logged."""

import time
from collections.abc import Sequence
from statistics import fmean

from acquisition.errors import InputError
from acquisition.packet import iso_time
from monitor.store.contract import log
from monitor.store.contract.zones import ZONE, check_names, order_reference
from monitor.store.documents.results import RESET_REQUEST, ResetRequest
from monitor.store.reference import choose_reference, clear_reference
from monitor.store.store import Store


def ask_for_baseline(store: Store, renew: bool, who: str, why: str) -> None:
    what = (
        "Asked to renew the baseline"
        if renew
        else "Asked to reset the baseline, which closes the alerts about the ground"
    )
    with store.transaction():
        store.put(RESET_REQUEST, ResetRequest(asked_ns=time.time_ns(), done=False, renew=renew))
        log.append(store, who, "baseline", what, why)


def set_shown_zero(store: Store, span_ns: Sequence[int] | None, who: str, why: str) -> None:
    """Show dv/v against a period, or else against the baseline. The zones keep their own references."""
    with store.transaction():
        if span_ns is None:
            clear_reference(store, time.time_ns())
        else:
            choose_reference(store, span_ns[0], span_ns[1], time.time_ns())
        log.append(store, who, "reference", f"dv/v is shown against {_words(span_ns)}", why)


def set_zone_reference(store: Store, zone: str, span_ns: Sequence[int] | None, anew: bool, who: str, why: str) -> str:
    """Give a zone as its zero the readings that come next, a period, or else the baseline. Return that in words."""
    with store.transaction():
        check_names(store, (zone,))
        zero = None if anew else 0.0
        if span_ns is not None:
            if any(
                "renewed" not in one.fields
                for one in store.points("baseline", span_ns[0] + 1)
                if _has_readings_before(store, one.time_ns, span_ns[0])
            ):
                raise InputError(f"{_words(span_ns)} has readings against an earlier baseline; choose a later one")
            own = [
                one.fields
                for one in store.points(ZONE, *span_ns)
                if one.tags["zone"] == zone and "percent" in one.fields
            ]
            if not own:
                raise InputError(f"{zone} has no reading in {_words(span_ns)}")
            zero = fmean((100 + float(one["percent"])) * (1 + float(one["zero_percent"]) / 100) - 100 for one in own)
        order_reference(store, zone, zero)
        what = f"{zone} takes as its reference {'the readings that come next' if anew else _words(span_ns)}"
        log.append(store, who, "reference", what, why)
    return what


def _has_readings_before(store: Store, time_ns: int, since_ns: int) -> bool:
    return any("percent" in one.fields for one in store.points(ZONE, since_ns, time_ns - 1))


def _words(span_ns: Sequence[int] | None) -> str:
    return "the baseline" if span_ns is None else f"the period from {iso_time(span_ns[0])} to {iso_time(span_ns[1])}"
