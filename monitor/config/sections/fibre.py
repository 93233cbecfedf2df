"""The site file's [fibre] section."""

from typing import TYPE_CHECKING, Annotated

from pydantic import AfterValidator, Field

from monitor.config.section import Positive, Section, SitePath, check_order

if TYPE_CHECKING:
    from acquisition.fibre.selection import Selection


class FibreSettings(Section):
    stretch_m: Annotated[tuple[float, float], AfterValidator(check_order)] | None = None
    """The part to use, by distance along the fibre. By default, all from zero on."""
    channel_step: Annotated[int, Field(ge=1)] | None = None
    """Every how many channels one is used. By default they are half a gauge length apart, and at most 2,000."""
    channel_spacing_m: Positive | None = None
    """The distance between channels in miniSEED, whose station codes must be their numbers."""
    taps: SitePath | None = None
    """A table of tap tests: `distance` along the fibre, with `x` and `y`, or `latitude` and `longitude`."""

    @property
    def selection(self) -> "Selection":
        from acquisition.fibre.selection import Selection

        return Selection(self.stretch_m, self.channel_step, self.channel_spacing_m)
