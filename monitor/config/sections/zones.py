"""The site file's sections for a monitoring contract: zones, planned works, the site plan and the log."""

import re
from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from monitor.config.section import Name, Positive, Section, SitePath, Time

Expectation = Literal["faster", "slower"]


class ZoneSettings(Section):
    name: Name
    """The zone's name."""
    stations: tuple[str, ...] = ()
    """Patterns of its stations' names, such as `"S01?"`."""
    polygon: tuple[tuple[float, float], ...] = ()
    """In place of `stations`, its corners: `[x, y]` in metres, or in degrees if the station table is."""
    amber_percent: Positive
    """The fall of velocity at which it turns amber."""
    red_percent: Annotated[float, Field(gt=0, lt=100)]
    """The fall at which it turns red."""
    hold_s: Annotated[float, Field(ge=0)] | None = None
    """How long a fall must stay beyond a trigger. By default, the length of the stack."""
    min_stations: Annotated[int, Field(ge=1)] | None = None
    """With fewer sound stations it is `unknown`. By default half of its stations, and at least two if it has two."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.stations) == bool(self.polygon) or 0 < len(self.polygon) < 3:
            raise ValueError(f"{self.name} needs either stations, or a polygon of three or more corners")
        if self.red_percent <= self.amber_percent:
            raise ValueError(f"in {self.name}, red_percent must be larger than amber_percent")
        return self


def _end_of_day(time: object) -> object:
    """A date alone includes that day."""
    return f"{time}T23:59:59" if re.fullmatch(r"\d{4}-\d\d-\d\d", str(time)) else time


class WorksSettings(Section):
    start: Time
    """When the works begin, such as `2026-03-01T08:00:00+01:00`. A time without a zone is UTC."""
    end: Annotated[Time, BeforeValidator(_end_of_day)]
    """When they end."""
    note: Annotated[str, Field(min_length=1, max_length=1000)]
    """What is done. Alerts that fall in the works carry it."""
    zones: tuple[str, ...] = ()
    """The zones in which it is done. By default, the whole site."""
    expect: Expectation | None = None
    """A change of this kind is recorded, and nobody is told. A red or critical fall always is."""
    new_reference: bool = False
    """When they end, their zones take the ground's new state as zero, unless they are red."""

    @model_validator(mode="before")
    @classmethod
    def _has_an_end(cls, given: object) -> object:
        if isinstance(given, dict) and not given.get("end"):
            raise ValueError("works need an end, so that they cannot be forgotten")
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end - self.start <= timedelta(0) or not 1970 < self.start.year <= self.end.year < 2200:
            raise ValueError("works must end after their start, and lie between 1971 and 2199")
        return self


class SitePlanSettings(Section):
    path: SitePath
    """An image with a world file beside it, or GeoJSON, in the coordinates of the station table."""


class LogSettings(Section):
    who: Name | None = None
    """Who made the latest edit of this file."""
    why: str | None = None
    """Why. Both go into the log with the settings that have changed, provided that one of the two has too."""
