"""The site file's sections on whom the monitor tells: the recipients of alerts and reports, and of its heartbeat."""

from datetime import datetime, time, timedelta
from typing import Annotated, Literal, Self, get_args
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, model_validator

from monitor.config.section import Name, Section, SitePath, TimeZone, read_secret
from monitor.config.sections.alerts import AlertKind, Severity
from monitor.config.sections.connections import Login

_Day = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
Day = Annotated[_Day, BeforeValidator(lambda day: str(day).lower()[:3])]
TimeOfDay = Annotated[
    time, BeforeValidator(lambda given: str(given).zfill(5).replace("24:00", "00:00", str(given) == "24:00"))
]
DAYS: tuple[_Day, ...] = get_args(_Day)


class _Addressed(Section):
    """A section with an address that may hold a secret."""

    url: str | None = Field(default=None, repr=False)
    url_env: str | None = None
    """In place of `url`, the environment variable that holds the address."""
    url_file: SitePath | None = None
    """In place of `url`, the file that holds the address."""

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if [self.url, self.url_env, self.url_file].count(None) != 2:
            raise ValueError("give one of url, url_env and url_file")
        return self

    def address(self) -> str:
        return self.url or read_secret(self.url_env, self.url_file) or ""


class NotifySettings(_Addressed, Login):
    url: str | None = Field(default=None, repr=False)
    """A webhook (`http://`, `https://`), an MQTT broker (`mqtt://`, `mqtts://`) or any Apprise address."""
    name: Name | None = None
    """The recipient's name in the log."""
    kinds: tuple[AlertKind, ...] = ()
    """The kinds of alert to send; by default, all. `silent_station` and `zone` include `no_data`."""
    min_severity: Severity = "notice"
    """The lowest severity to send."""
    unconfirmed: bool = True
    """Also send velocity alerts that are not confirmed. Without this, the first message comes with the confirmation."""
    zones: tuple[str, ...] = ()
    """Send only the alerts about these zones, and those about the whole site."""
    days: tuple[Day, ...] = ()
    """The days on which this recipient is on duty, such as `["sat", "sun"]`. By default, all."""
    hours: tuple[TimeOfDay, TimeOfDay] | None = None
    """The hours of duty, such as `["18:00", "08:00"]`. A night belongs to the day on which it begins."""
    time_zone: TimeZone = "UTC"
    """The time zone of `days` and `hours`, such as `"Europe/Berlin"`."""
    delay_s: Annotated[float, Field(ge=0)] = 0.0
    """Send an alert only if it is still open after this long, and nobody has acknowledged it."""
    repeat_s: Annotated[float, Field(ge=1)] | None = None
    """Send an alert again at this interval, until it is acknowledged or resolved."""
    picture: bool = True
    """Attach a picture of dv/v and the map to `velocity_change`, `waveform_change`, `blind` and `zone`."""
    topic: Annotated[str, Field(pattern=r"^[^#+]+$")] = "groundhum-alerts"
    """MQTT: alerts are published on `TOPIC/KIND`."""
    ca_file: SitePath | None = None
    """The certificate authority to trust, for `https://` and `mqtts://`."""
    as_json: bool = False
    """Send groundhum's own JSON even to an `https://` address that looks like a chat service's."""

    def is_on_duty(self, time_s: float) -> bool:
        now = datetime.fromtimestamp(time_s, ZoneInfo(self.time_zone)).replace(tzinfo=None)
        first, last = (datetime.combine(now, one.replace(tzinfo=None)) for one in self.hours or (time(), time()))
        began = first - timedelta(days=now < first)
        length = (last - first) % timedelta(days=1) or timedelta(days=1)
        return now - began < length and (not self.days or DAYS[began.weekday()] in self.days)


class ReportSettings(_Addressed, Login):
    url: str | None = Field(default=None, repr=False)
    """A webhook, or an Apprise address that takes attachments, such as `mailtos://`."""
    name: Name | None = None
    """The recipient's name in the log."""
    day: Day = "mon"
    """The day of the week on which the report's period ends, and on which it is sent."""
    at: TimeOfDay = time(7)
    """The time of day, such as `"07:00"`."""
    time_zone: TimeZone = "UTC"
    """The time zone of `day` and `at`."""
    survey: bool = False
    """Add the chapters on the ground's structure, as it is known when the report is made."""
    font: SitePath | None = None
    """A TrueType font for the PDF, if names or notes are in a script that DejaVu Sans lacks, such as Korean."""
    ca_file: SitePath | None = None
    """The certificate authority to trust, for `https://`."""

    def last_due_s(self, now_s: float) -> float:
        """Return the latest time up to now at which a report is due."""
        now = datetime.fromtimestamp(now_s, zone := ZoneInfo(self.time_zone))
        due = datetime.combine(now - timedelta((now.weekday() - DAYS.index(self.day)) % 7), self.at, zone)
        return (due if due.timestamp() <= now_s else due - timedelta(weeks=1)).timestamp()


class HeartbeatSettings(_Addressed):
    url: Annotated[str, Field(pattern=r"^https?://\S+$")] | None = Field(default=None, repr=False)
    """The address that is fetched at intervals, for as long as results are being made."""
    interval_s: Annotated[float, Field(gt=0, le=86400)] = 60.0
    """The time between two calls."""
