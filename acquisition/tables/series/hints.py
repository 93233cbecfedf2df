"""What the user says about a table whose headings do not tell enough."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from acquisition.errors import InputError

QUANTITIES = ("time", "dvv", "error", "temperature", "rain", "water_level", "value")


@dataclass(frozen=True)
class Hints:
    columns: Mapping[str, str] = field(default_factory=dict)  # the heading of each quantity
    units: Mapping[str, str] = field(default_factory=dict)
    zone: str | None = None  # of times that state none
    station: str | None = None  # whose rows are read

    def __post_init__(self) -> None:
        for name in (*self.columns, *self.units):
            if name not in QUANTITIES:
                raise InputError(f"{name!r} is no quantity of a table; choose from {', '.join(QUANTITIES)}")


NO_HINTS = Hints()
