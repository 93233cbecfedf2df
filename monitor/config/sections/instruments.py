"""The site file's [[instrument]] sections: series from other instruments."""

from typing import Annotated, Literal

from acquisition.tables.series.hints import Hints
from monitor.config.section import Name, SitePath
from monitor.config.sections.connections import SourceSettings, url_with_scheme


class InstrumentSettings(SourceSettings):
    name: Name
    """The instrument's name."""
    unit: Name
    """The unit of its readings, such as `"mm"`."""
    zone: str | None = None
    """The zone under whose dv/v it is drawn. By default, the whole site."""
    url: Annotated[str, url_with_scheme("mqtt", "mqtts")] | None = None
    """An MQTT broker that carries its readings."""
    path: SitePath | None = None
    """A table of its readings. It is read again whenever it changes."""
    topic: str = ""
    """The MQTT topic of its readings. Each is a number, or JSON with `value` and perhaps `time`."""
    column: str | None = None
    """The heading of its column. By default its name, or the only column beside the times."""
    time_zone: str | None = None
    """The time zone of a table that states none."""
    station: str | None = None
    """The station to read from a table that holds several."""
    explains: Literal["temperature", "rain", "water_level"] | None = None
    """Use it as this kind of weather, whose effect is taken out of velocity alerts, but never out of a zone's level."""

    @property
    def hints(self) -> Hints:
        return Hints(zone=self.time_zone, station=self.station)
