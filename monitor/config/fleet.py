"""Reads which monitors a fleet has."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from monitor.config.load import read_toml, validated
from monitor.config.section import Name, Section, SitePath


class MonitorSettings(Section):
    name: Name | None = None
    """Its name while it does not answer."""
    url: Annotated[str, Field(pattern=r"^https?://[^#?@\s]+$")] | None = None
    """The address of its page."""
    path: SitePath | None = None
    """In place of `url`, its output folder."""
    token_env: str | None = None
    """The environment variable that holds a token of its page. A viewer's is enough."""
    token_file: SitePath | None = None
    """The file that holds that token."""
    ca_file: SitePath | None = None
    """The certificate authority to trust, for `https://`."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.url is None) == (self.path is None):
            raise ValueError("give either url or path")
        return self


class _FleetFile(Section):
    monitor: Annotated[tuple[MonitorSettings, ...], Field(min_length=1)]


def read_fleet(given: Sequence[str]) -> list[MonitorSettings]:
    """Each is a page's address, an output folder, a site file, or a file of [[monitor]] sections."""
    monitors: list[MonitorSettings] = []
    for item in given:
        path = Path(item)
        if "://" in item or path.suffix.lower() != ".toml":
            monitors.append(validated(MonitorSettings, {"url" if "://" in item else "path": item}, "the address"))
        elif "monitor" in (table := read_toml(path)):
            monitors += validated(_FleetFile, table, item, path.parent).monitor
        else:
            own = {"name": table.get("name"), "path": table.get("output", "out")}
            monitors.append(validated(MonitorSettings, own, item, path.parent))
    return monitors
