"""Raises the alerts about the supply of data: `no_data`, `data_loss`, and `clock` for the array as a whole.

They depend on the wall clock and on packet arrivals, so a replay has none. They are not in the checkpoint: the open
ones are read back from the store.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from acquisition.listing import listed
from acquisition.packet import NS, iso_time
from monitor.alerts.lifecycle import Alert, OpenAlerts
from monitor.config.sections.alerts import Severity
from monitor.store.documents.intake import IntakeDocument, Missing
from monitor.store.points import Point

NO_DATA, DATA_LOSS, CLOCK = "no_data", "data_loss", "clock"
# These limits were chosen by judgement.
RECENT_NS = 3600 * NS  # data_loss resolves after this long without a loss
_SETTLED_NS = 600 * NS  # the clock alert resolves this long after a jump
_LEAST_ALL_S, _LEAST_WORST_S = 1.0, 5.0  # the shortest total gap to report: in most channels, and in one
_WORST_SHARE = 0.01  # the gaps of one channel must also fill this share of the time
_WARNING_SHARE = 0.05  # gaps in most channels that fill more of the time than this are a warning, not a notice

_DROPS = {
    "late": "came too late to be used (see windows.horizon_s)",
    "wrong_time": "were stamped far from the array's time (check the nodes' clocks)",
    "malformed": "were malformed",
    "stray": "had a code, rate or length that no other packet bore out (status names the channels)",
    "damaged_spool": "were damaged while they waited on disk",
    "queue_full": "came while the processing was not keeping up",
    "overflow": "were too far ahead of the other stations to be held",
    "not_archived": "could not be archived (is that disk full?)",
}


def is_about_supply(alert: Alert) -> bool:
    return alert["kind"] in (NO_DATA, DATA_LOSS, CLOCK) and alert["station"] is None


def duration_words(seconds: float) -> str:
    for unit, length_s in (("years", 365.25 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.3g} {unit}"
    return f"{seconds:.3g} s"


def offset_words(ahead_s: float) -> str:
    return f"{duration_words(abs(ahead_s))} {'ahead' if ahead_s > 0 else 'back'}"


def silence_cause(intake: IntakeDocument, offsets_s: Mapping[str, float], packets_come: bool) -> str:
    """`offsets_s` has the stations whose packets are being held, with how far ahead they are stamped."""
    if down := [f"{one['name']}: {one['cause']}" for one in intake["connections"] if not one["connected"]]:
        return "; ".join(down)
    if offsets_s:
        largest_s = max(offsets_s.values(), key=abs)
        return f"the packets of {listed(sorted(offsets_s))} are stamped {offset_words(largest_s)}"
    if packets_come:
        return "packets come, but fill no window of a vertical channel: check their stamps, rates and channel codes"
    unknown = intake["unknown_stations"]
    hints = [f"{listed(unknown)} sent, but are not in the table"] if unknown else []
    if count := intake["dropped"].get("malformed"):
        hints.append(f"{count} packets were malformed")
    return "; ".join(["the server answers, but no station of the table sends", *hints])


class SupplyAlerts:
    """All times are on the data's clock, which is extrapolated with the wall clock while no data arrives."""

    def __init__(self, stored: Iterable[Alert]) -> None:
        self.alerts = OpenAlerts()
        self.alerts.adopt(filter(is_about_supply, stored))
        self._drops: Counter[str] = Counter()  # since data_loss last resolved
        self._dropped_ns: int | None = None
        self._jumped_ns: int | None = None
        self._silent_ns = 0
        self._is_resumed = self.alerts.is_open(DATA_LOSS)

    def update_no_data(self, cause: str | None, since_ns: int, time_ns: int) -> Iterator[Point]:
        """Raise `no_data` with its `cause`, or resolve it if `cause` is None because data is arriving."""
        if cause is None:
            yield from self.alerts.resolve(NO_DATA, None, "Data is coming again.", max(time_ns, self._silent_ns))
        else:
            self._silent_ns = time_ns  # a backlog has older timestamps, and must not resolve the alert before this
            yield from self.alerts.fire(
                NO_DATA, None, f"No data since {iso_time(since_ns)}: {cause}.", time_ns, "critical"
            )

    def update_data_loss(self, drops: Mapping[str, int], missing: Missing, time_ns: int) -> Iterator[Point]:
        """Raise or resolve `data_loss`. `drops` counts the packets dropped since the last call, by cause."""
        new = Counter({cause: drops[cause] for cause in _DROPS if drops.get(cause, 0) > 0})
        if new or self._is_resumed:
            self._drops += new
            self._dropped_ns, self._is_resumed = time_ns, False
        elif self._dropped_ns is not None and abs(time_ns - self._dropped_ns) > RECENT_NS:
            self._drops, self._dropped_ns = Counter(), None
        facts = [f"{count} packets {_DROPS[cause]}" for cause, count in self._drops.items()]
        facts += _describe_gaps(missing, threshold_factor=0.5 if self.alerts.is_open(DATA_LOSS) else 1.0)
        if not facts:
            if self._dropped_ns is None:
                yield from self.alerts.resolve(DATA_LOSS, None, "No data is being lost any more.", time_ns)
            return
        is_warning = missing["all_s"] > _WARNING_SHARE * missing["span_s"] or bool(
            self._drops.keys() - {"malformed", "stray"}
        )
        severity: Severity = "warning" if is_warning else "notice"
        message = f"Data is being lost: {'; '.join(facts)}."
        yield from self.alerts.fire(DATA_LOSS, None, message, time_ns, severity)

    def report_clock_jump(self, by_s: float, time_ns: int) -> Iterator[Point]:
        self._jumped_ns = time_ns
        message = f"The array's clocks have jumped {offset_words(by_s)}. The monitor follows them: check their source."
        yield from self.alerts.fire_or_worsen(CLOCK, message, time_ns)

    def update_clock(self, is_in_the_future: bool, time_ns: int) -> Iterator[Point]:
        self._jumped_ns = time_ns if self._jumped_ns is None else self._jumped_ns
        if not is_in_the_future and time_ns - self._jumped_ns > _SETTLED_NS:
            yield from self.alerts.resolve(CLOCK, None, "The array's clocks are steady again.", time_ns)


def _describe_gaps(missing: Missing, threshold_factor: float) -> list[str]:
    if missing["all_s"] >= threshold_factor * _LEAST_ALL_S:
        hint = "a broker's queue or a server's buffer may be too short, or a shared link is failing"
        return [f"{duration_words(missing['all_s'])} never came from most stations ({hint})"]
    if missing["worst_s"] >= threshold_factor * max(_LEAST_WORST_S, _WORST_SHARE * missing["span_s"]):
        return [f"{duration_words(missing['worst_s'])} never came from {missing['worst_station']} (check its radio)"]
    return []
