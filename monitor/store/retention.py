"""Limits the size of a live store: old points are thinned to one an hour, and very old ones deleted. Alerts stay."""

from collections.abc import Sequence

from acquisition.packet import HOUR_NS
from monitor.config.sections.connections import StoreSettings
from monitor.store.coverage import COVERAGE, joined
from monitor.store.documents.results import THINNED, ThinnedDocument
from monitor.store.points import GIVEN
from monitor.store.store import Store

_MAX_HOURS_AT_ONCE = 48  # keeps one transaction short; chosen by judgement
_KEPT_WHOLE = (*GIVEN, "alert", "baseline", "sensor_change", "zone_level")


def thin(store: Store, settings: StoreSettings, now_ns: int, readers: Sequence[str]) -> None:
    """Thin and delete old points. `now_ns` is the data's time. Points that `readers` still need are not thinned."""
    until_ns = (now_ns - round(settings.full_days * 24 * HOUR_NS)) // HOUR_NS * HOUR_NS
    for reader in readers:
        until_ns = min([until_ns, *(p.time_ns // HOUR_NS * HOUR_NS for _, p in store.unread(reader, 1))])
    with store.transaction():
        store.delete_before(now_ns - round(settings.keep_days * 24 * HOUR_NS), _KEPT_WHOLE)
        done_ns = (store.get(THINNED) or {"until_ns": -(2**62)})["until_ns"]
        if (first_ns := store.first_time_ns(done_ns, _KEPT_WHOLE)) is not None and first_ns < until_ns:
            first_ns -= first_ns % HOUR_NS
            until_ns = min(until_ns, first_ns + _MAX_HOURS_AT_ONCE * HOUR_NS)
            for start_ns in range(first_ns, until_ns, HOUR_NS):
                store.keep_last_between(start_ns, start_ns + HOUR_NS, (*_KEPT_WHOLE, COVERAGE))
                steps = list(store.points(COVERAGE, start_ns, start_ns + HOUR_NS - 1))
                store.condense(steps, joined(steps))
            store.put(THINNED, ThinnedDocument(until_ns=until_ns))
