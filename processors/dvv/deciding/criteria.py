"""What counts as a change."""

from dataclasses import dataclass

SIDES = "lag sides"


@dataclass(frozen=True)
class Criteria:
    """docs/reference/settings.md explains these under the same names."""

    threshold_percent: float = 0.3
    slow_threshold_percent: float = 0.2
    local_threshold_percent: float = 1.5
    daily_cycle_percent: float = 1.0
    false_alarms_per_year: float = 1.0
    significance: float | None = None
    persistence_s: float | None = None
    seasonal_percent: float = 1.0
    hysteresis: float = 0.5
    critical_percent: float = 5.0


@dataclass(frozen=True)
class Watchlist:
    """Says which series of a reading is what. Series 0 is the whole site, and by default the only one."""

    count: int = 1
    bands: range = range(0)
    places: range = range(0)  # each less the whole site's
    views: tuple[tuple[str, range], ...] = ()  # the other ways to split the data, each with its name
    sees_sources_move: bool = False  # its pairs point several ways, so a moved source makes them disagree

    @property
    def watched(self) -> slice:
        """The series in which changes are sought. They come first."""
        return slice(max(1, self.bands.stop, self.places.stop))


ONE_SERIES = Watchlist()
