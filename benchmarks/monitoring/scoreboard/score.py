"""What is counted of a detector on one case, and how it is printed."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from benchmarks.monitoring.scoreboard.cases import FALLS_PERCENT

BLIND_PERCENT = 5.0  # a detector is blind while it could not find a change of this size
_LAST_READINGS = 10
HEADING = (
    "days",
    "false alerts",
    "open",
    "blind",
    "within 2 errors",
    "largest, %",
    "furthest end, %",
    *(f"-{size}%" for size in FALLS_PERCENT),
)


@dataclass
class Score:
    """Everything but `found_s` is of the untouched data, while the ground is taken to be steady."""

    days: float = 0.0  # after the baseline
    blind_days: float = 0.0
    open_days: float = 0.0  # with a velocity alert open
    alerts: Counter[str] = field(default_factory=Counter)  # by kind; "critical" and "confirmed" count some again
    readings: list[tuple[float, float]] = field(default_factory=list)  # percent and error of the usable ones
    found_s: dict[float, list[float]] = field(default_factory=dict)  # by size of fall: the waits; infinite if missed
    confirmed: Counter[float] = field(default_factory=Counter)  # by size: the falls that were also confirmed in time

    @property
    def last_percent(self) -> float:
        """The level at which the run ends."""
        return float(np.mean([percent for percent, _ in self.readings[-_LAST_READINGS:]]))


def row(scores: Sequence[Score]) -> list[str]:
    """Return the cells under `HEADING` for these scores together."""
    days, alerts = sum(one.days for one in scores), sum((one.alerts for one in scores), Counter[str]())
    percent, errors = np.array([reading for one in scores for reading in one.readings]).reshape(-1, 2).T
    graver = ", ".join(f"{count} {name}" for name in ("confirmed", "critical") if (count := alerts.pop(name, 0)))
    confirmed = sum((one.confirmed for one in scores), Counter[float]())
    false = ", ".join(f"{count} {kind}" for kind, count in sorted(alerts.items())).replace("_change", "") or "0"
    return [
        f"{days:.3g}",
        false + f" ({graver})" * bool(graver),
        f"{sum(one.open_days for one in scores) / days:.0%}" if days else "",
        f"{sum(one.blind_days for one in scores) / days:.0%}" if days else "",
        f"{np.mean(np.abs(percent) <= 2 * errors):.0%}" if percent.size else "",
        f"{np.abs(percent).max():.1f}" if percent.size else "",
        f"{max(abs(one.last_percent) for one in scores if one.readings):.1f}" if percent.size else "",
        *(
            _waits([wait for one in scores for wait in one.found_s.get(size, ())], confirmed[size])
            for size in FALLS_PERCENT
        ),
    ]


def _waits(waits_s: Sequence[float], confirmed: int) -> str:
    """Say how many falls were told in the time allowed, after how long in the median, and how many were confirmed."""
    if not (found_s := [wait for wait in waits_s if np.isfinite(wait)]):
        return f"0/{len(waits_s)}" * bool(waits_s)
    median_s = np.median(found_s)
    unit, length_s = ("d", 86400) if median_s >= 86400 else ("h", 3600) if median_s >= 7200 else ("min", 60)
    return f"{len(found_s)}/{len(waits_s)}, {median_s / length_s:.0f} {unit}" + f" ({confirmed})" * bool(confirmed)
