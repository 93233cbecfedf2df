"""What a sink implements, and how it is tied to its section of the site file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import GenericAlias
from typing import Generic, Protocol

from monitor.config.section import Settings
from monitor.config.settings import Site
from monitor.store.points import Point


class SinkError(Exception):
    """The sink cannot take anything now. The same points will be offered again."""


@dataclass(frozen=True)
class Skipped:
    """Points that the sink will never take, through their own fault. They are not offered again."""

    count: int
    reason: str  # of the last


class Sink(Protocol):
    name: str  # also names its cursor, so a sink with a new name is sent everything
    alerts_only: bool  # then it gets one at a time, and none from before it was added

    def write(self, points: Sequence[Point]) -> Skipped | None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class SinkKind(Generic[Settings]):
    """Every sink's file is imported to read a site file, so it should import its client library when it opens."""

    section: str
    settings: type[Settings]
    open: Callable[[Settings, str], Sink]  # from its settings and the site's name
    repeated: bool = False  # written [[section]], any number of times
    live_only: bool = False  # not opened for a replay or the demo

    def field(self) -> tuple[object, object]:
        """The section's type and default, for pydantic."""
        return (GenericAlias(tuple, (self.settings, ...)), ()) if self.repeated else (self.settings | None, None)

    def configured(self, site: Site) -> tuple[Settings, ...]:
        """The sections of this kind that the site file has."""
        found = getattr(site, self.section, None)
        return () if found is None else found if self.repeated else (found,)

    def open_all(self, site: Site) -> list[Sink]:
        return [self.open(settings, site.name) for settings in self.configured(site)]
