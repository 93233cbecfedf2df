"""Shorter windows for a recording that would not fill the default ones. Those that the user has set are kept."""

import logging
import math

from acquisition.packet import NS
from monitor.config.plan import Plan
from monitor.config.settings import Site

log = logging.getLogger(__name__)

_SHARES = 4  # of the record: enough windows for a mean and a scatter
_SHORTEST_S = 0.5


def shorter_window_s(window_s: float, record_s: float, least: int = 2) -> float:
    """`window_s`, unless the record lasts under `least` of them. On the grid of absolute time it may lose one."""
    if record_s >= least * window_s or record_s <= 0:
        return window_s
    return max(math.floor(2 * record_s / _SHARES) / 2, min(_SHORTEST_S, window_s))


def for_short_record(site: Site, plan: Plan, record_s: float) -> Site:
    changed: dict[str, object] = {}
    window_s = plan.window_s if site.windows.length_s else shorter_window_s(plan.window_s, record_s, _SHARES)
    if window_s < plan.window_s:
        log.warning("The recording lasts only %.3g s, so the windows are shortened to %g s", record_s, window_s)
        changed["windows"] = site.windows.model_copy(update={"length_s": window_s})
    if site.stack.step_s is None and record_s < 2 * plan.step_ns / NS:  # errors come from the scatter of steps
        changed["stack"] = site.stack.model_copy(update={"step_s": window_s})
    if "window_s" not in site.hv.model_fields_set:
        changed["hv"] = site.hv.model_copy(update={"window_s": shorter_window_s(site.hv.window_s, record_s)})
    return site.model_copy(update=changed)
