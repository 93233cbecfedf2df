"""The site file's sections on sources, weather and the store, and the login settings that connections share."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from acquisition.errors import InputError
from acquisition.tables.series.hints import Hints
from monitor.config.section import Positive, Section, SitePath, Time, read_secret, time_ns
from monitor.config.sections.fibre import FibreSettings

if TYPE_CHECKING:
    from acquisition.fdsn.centre import DataCentre
    from acquisition.sources.broker import Broker
    from acquisition.sources.source import Source

Quantity = Literal["time", "temperature", "rain", "water_level"]
_PORTS = {"seedlink": 18000, "seedlinks": 18500, "mqtt": 1883, "mqtts": 8883, "udp": 8888, "fdsn": 80, "fdsns": 443}


def url_with_scheme(*schemes: str) -> AfterValidator:
    def check(url: str) -> str:
        parts = urlsplit(url)
        if parts.scheme not in schemes or not parts.hostname or not (parts.port or 0) >= 0:
            raise ValueError(f"must look like {' or '.join(f'{scheme}://host:port' for scheme in schemes)}")
        if "@" in parts.netloc:
            raise ValueError("must not hold a login; use username, with password_env or password_file")
        return url

    return AfterValidator(check)


class Login(Section):
    username: str | None = None
    """The login name on the server."""
    password_env: str | None = None
    """The environment variable that holds the password."""
    password_file: SitePath | None = None
    """The file that holds the password."""

    def password(self) -> str | None:
        return read_secret(self.password_env, self.password_file)

    def basic_auth(self) -> str | None:
        """Return "name:password" for HTTP basic authentication, or None without a login."""
        return f"{self.username}:{self.password() or ''}" if self.username else None


class SourceSettings(Login):
    url: Annotated[str, url_with_scheme(*_PORTS)] | None = None
    """`seedlink://HOST:18000` or `mqtt://HOST:1883`; with TLS, `seedlinks://HOST:18500` or `mqtts://HOST:8883`.
    `udp://HOST:8888` is an address of this computer, to which a Raspberry Shake sends its datacast.
    `fdsn://HOST` or `fdsns://HOST` is a data centre; `?network=XM&station=GRW*&channel=SH?` may follow."""
    path: SitePath | None = None
    """A waveform file or folder, which is read once, in time order."""
    watch: bool = False
    """Keep reading the folder at `path` as its files come or grow. All sources must then be such folders."""
    fill_from: Annotated[str, url_with_scheme("fdsn", "fdsns")] | None = None
    """SeedLink: a data centre from which gaps in the stream are filled."""
    poll_s: Positive = 30.0
    """Data centre: the time between two requests."""
    start: Time | None = None
    """Data centre: the time from which a new monitor begins. By default, ten minutes ago."""
    protocol: Literal[3, 4, 5, "3", "4", "5", "3.1.1"] | None = None
    """For SeedLink 3 or 4, by default the server's newest; a login needs 4. For MQTT 3.1.1 (the default) or 5."""
    stations: tuple[str, ...] = ()
    """SeedLink: patterns of the stations to request, such as `"GH_*"`. By default, those of the station table.
    Datacast: the one station that sends to this port, if the table has several."""
    senders: dict[str, str] | None = None
    """Datacast: the station of each IP address, if several send to this port."""
    selectors: tuple[str, ...] = ()
    """SeedLink: patterns of the channels to request, such as `"DP?"` or `"00HHZ"`. By default, all."""
    idle_s: Positive = 120.0
    """SeedLink: reconnect after this long without data."""
    topic: str = "groundhum/#"
    """MQTT: the topic filter to subscribe to, at QoS 1."""
    client_id: str | None = None
    """MQTT: the name of the persistent session. By default it is made from the site's name."""
    ca_file: SitePath | None = None
    """MQTT with TLS: the certificate authority to trust. By default, those of the system."""
    cert_file: SitePath | None = None
    """MQTT with TLS: the client's certificate, if the broker asks for one."""
    key_file: SitePath | None = None
    """MQTT with TLS: the private key of that certificate."""

    @model_validator(mode="after")
    def _check_for_protocol(self) -> Self:
        if (self.url is None) == (self.path is None):
            raise ValueError("give either url or path")
        versions = ("3.1.1", "5") if self.is_mqtt else ("3", "4")
        if self.protocol is not None and str(self.protocol) not in versions:
            raise ValueError(f"protocol must be {' or '.join(versions)} here")
        inapplicable = {"stations", "selectors", "idle_s"} if self.is_mqtt else {"topic", "client_id"}
        inapplicable |= {"selectors", "idle_s", "protocol", "username"} if self.is_datacast else {"senders"}
        inapplicable |= {"selectors", "idle_s", "protocol", "stations"} if self.is_fdsn else {"poll_s", "start"}
        inapplicable |= set() if (self.url or "").startswith("seedlink") else {"fill_from"}
        inapplicable |= {"watch"} if self.url else set()
        if not (self.url or "").startswith("mqtts:"):
            inapplicable |= {"ca_file", "cert_file", "key_file"}
        if wrong := sorted(name for name in inapplicable & self.model_fields_set if getattr(self, name)):
            raise ValueError(f"{wrong[0]} does not apply to {self.url or 'files'}")
        levels = self.topic.split("/")
        if (
            (self.is_mqtt and not self.topic)
            or "#" in levels[:-1]
            or any(len(level) > 1 and {"#", "+"} & set(level) for level in levels)
        ):
            raise ValueError(f"topic: {self.topic!r} is not a valid MQTT topic filter")
        return self

    @property
    def is_mqtt(self) -> bool:
        return (self.url or "").startswith("mqtt")

    @property
    def is_datacast(self) -> bool:
        return (self.url or "").startswith("udp")

    @property
    def is_fdsn(self) -> bool:
        return (self.url or "").startswith("fdsn")

    def data_centre(self) -> "DataCentre":
        from acquisition.fdsn.centre import DataCentre

        return DataCentre(self.url or "", (self.username, self.password() or "") if self.username else None)

    def endpoint(self) -> tuple[str, int, bool]:
        """Return the host, the port and whether TLS is used."""
        parts = urlsplit(self.url or "")
        return parts.hostname or "", _PORTS[parts.scheme] if parts.port is None else parts.port, parts.scheme[-1] == "s"

    def broker(self) -> "Broker":
        from acquisition.sources.broker import Broker

        host, port, tls = self.endpoint()
        protocol: Literal["3.1.1", "5"] = "5" if str(self.protocol) == "5" else "3.1.1"
        files = (self.ca_file, self.cert_file, self.key_file)
        broker = Broker(host, port, protocol, self.username, self.password(), tls, *files)
        broker.tls_context()  # report a bad certificate file now, not later in the acquisition process
        return broker

    def source(
        self,
        station_names: Sequence[str],
        session: str | None,
        folder: Path | None = None,
        topics: Sequence[str] = (),
        fibre: FibreSettings | None = None,
    ) -> "Source":
        """Build the source. `session` is the default name of the persistent MQTT session; with None there is none.

        `topics` are all to which that session has ever been subscribed.
        """
        if self.path is not None:
            from acquisition.sources.files import FileSource

            return FileSource(self.path, (fibre or FibreSettings()).selection)
        if self.is_fdsn:
            from acquisition.fdsn.polling import FdsnSource

            start_ns = None if self.start is None else time_ns(self.start)
            return FdsnSource(self.data_centre(), tuple(station_names), self.poll_s, start_ns)
        if self.is_mqtt:
            from acquisition.sources.mqtt import MqttSource

            digest = hashlib.sha256(f"{self.url} {self.topic}".encode()).hexdigest()[:8]
            spool = folder and folder / f"spool-{digest}"
            former = tuple(topic for topic in topics if topic != self.topic)
            return MqttSource(self.broker(), self.topic, session and (self.client_id or session), spool, former)
        host, port, tls = self.endpoint()
        if self.is_datacast:
            from acquisition.sources.datacast import DatacastSource

            if not self.senders and len(self.stations or station_names) != 1:
                raise InputError(f"{self.url}: a datacast names no station, so give senders, or one name in stations")
            station = None if self.senders else (self.stations or station_names)[0]
            return DatacastSource(host, port, station, self.senders or {})
        from acquisition.fdsn.centre import DataCentre
        from acquisition.sources.seedlink import SeedLinkSource

        names = (".".join(name.split(".")[:2]).lstrip(".") for name in self.stations or station_names if name.isascii())
        stations = tuple(
            name.replace(".", "_", 1) if "." in name else name if "_" in name else f"*_{name}"
            for name in dict.fromkeys(names)
        )
        login = (self.username, self.password() or "") if self.username else None
        protocol = int(self.protocol) if self.protocol else None
        centre = DataCentre(self.fill_from) if self.fill_from else None
        return SeedLinkSource(host, port, stations, self.selectors, protocol, tls, login, self.idle_s, fill_from=centre)


class WeatherSettings(SourceSettings):
    url: Annotated[str, url_with_scheme("mqtt", "mqtts")] | None = None
    """An MQTT broker that carries weather readings."""
    path: SitePath | None = None
    """A table of weather readings. It is read again whenever it changes."""
    topic: str = "weather/#"
    """The MQTT topic filter to subscribe to."""
    columns: dict[Quantity, str] | None = None
    """The table's headings, where they are not recognised, as in `{rain = "RD"}`."""
    units: dict[Quantity, str] | None = None
    """The table's units, where its headings state none, as in `{rain = "0.1mm", temperature = "F"}`."""
    zone: str | None = None
    """The time zone of a table that states none, such as `"Asia/Seoul"` or `"+09:00"`."""
    station: str | None = None
    """The station to read from a table that holds several."""

    @property
    def hints(self) -> Hints:
        columns, units = (
            {str(name): one for name, one in (given or {}).items()} for given in (self.columns, self.units)
        )
        return Hints(columns, units, self.zone, self.station)


class StoreSettings(Section):
    full_days: Annotated[float, Field(gt=0, le=36500)] = 14.0
    """Results older than this are thinned to one an hour, but not before InfluxDB has received them."""
    keep_days: Annotated[float, Field(gt=0, le=36500)] = 730.0
    """Results older than this are deleted. Alerts and weather are never deleted."""
    correlations_full_days: Annotated[float, Field(gt=0, le=36500)] | None = None
    """Correlations older than this are summed to one an hour. By default, as many days as fit in 1 GB, up to 31."""
    correlations_hourly_days: Annotated[float, Field(gt=0, le=36500)] | None = None
    """Correlations older than this are summed to one a day. By default, as many as fit in another 1 GB, up to 366."""
    correlations_keep_days: Annotated[float, Field(ge=0, le=36500)] | None = None
    """Correlations older than this are deleted, and with 0 none are stored. By default a live run keeps them for
    `keep_days`, and a replay keeps them all."""
    archive: SitePath | None = None
    """A folder in which every raw packet is saved, late ones too, as an SDS tree. It is never pruned, and is paused
    while its disk is nearly full."""
