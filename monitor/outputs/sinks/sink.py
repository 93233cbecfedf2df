"""What a sink implements, and how it is tied to its section of the site file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol

from monitor.config.section import Settings
from monitor.config.settings import Site
from monitor.store.points import Point


class SinkError(Exception):
    """The sink cannot accept anything now. The same points will be offered again."""


@dataclass(frozen=True)
class Skipped:
    """Points that the sink will never accept, because they are at fault. They are not offered again."""

    count: int
    reason: str  # why the last of them was refused


class Sink(Protocol):
    name: str  # also names its cursor, so a sink with a new name is sent everything

    def write(self, points: Sequence[Point]) -> Skipped | None: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class SinkKind(Generic[Settings]):
    """Ties a kind of sink to its section of the site file.

    Every sink's module is imported whenever a site file is read, so a sink should import its client library only when
    it opens.
    """

    section: str
    settings: type[Settings]
    open: Callable[[Settings, str], Sink]  # from its settings and the site's name

    def field(self) -> tuple[object, object]:
        """Return the section's type and default, for pydantic."""
        return self.settings | None, None

    def configured(self, site: Site) -> tuple[Settings, ...]:
        """Return the site file's sections of this kind."""
        found = getattr(site, self.section, None)
        return () if found is None else (found,)

    def open_all(self, site: Site) -> list[Sink]:
        return [self.open(settings, site.name) for settings in self.configured(site)]
