"""The site file's sections on the dv/v baseline and the alert rules."""

from dataclasses import fields
from typing import TYPE_CHECKING, Annotated, Literal, get_args

from pydantic import Field

from monitor.config.section import Positive, Section

if TYPE_CHECKING:
    from processors.dvv import Criteria

NotNegative = Annotated[float, Field(ge=0)]
Severity = Literal["notice", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)
AlertKind = Literal[
    "velocity_change",
    "waveform_change",
    "f0_change",
    "blind",
    "clock",
    "polarity",
    "dead_channel",
    "silent_station",
    "position",
    "no_data",
    "data_loss",
    "monitor",
    "zone",
]


class ChangeSettings(Section):
    baseline_s: Positive = 1800.0
    """Length of the baseline: the first data, not counting gaps, against which dv/v is measured."""
    max_lag_s: Positive | None = None
    """The latest lag that is used. By default, 2.5 times the travel time along the longest pair at 100 m/s."""
    witness: bool = True
    """Also measure dv/v at up to six single three-component stations, as a check that needs no common clock; and
    under each of two or three stations that are kilometres apart."""


class AlertSettings(Section):
    threshold_percent: Positive = 0.3
    """The smallest sudden change of dv/v (one that shows within 24 stacks) that raises an alert. A rise must also end
    this far above the baseline."""
    slow_threshold_percent: Positive = 0.2
    """The smallest change over a day or more. A change over a few hours needs twice `threshold_percent`."""
    local_threshold_percent: Positive = 1.5
    """The smallest sudden change in one part of the array. The slow thresholds there scale with it."""
    daily_cycle_percent: NotNegative = 1.0
    """The daily range of dv/v that is assumed during the first three days, until the site's own is learned."""
    seasonal_percent: NotNegative = 1.0
    """The seasonal range of dv/v that is assumed until the site's own is learned."""
    f0_threshold_percent: Positive = 5.0
    """The smallest change of the H/V peak's frequency that raises an alert."""
    direction: Literal["both", "slower"] = "both"
    """Whether rises and falls of velocity both raise alerts, or only falls."""
    false_alarms_per_year: Positive = 1.0
    """The accepted rate of false velocity alerts. It sets how many standard errors a change must reach."""
    significance: NotNegative | None = None
    """How many standard errors a change must reach. If it is set, `false_alarms_per_year` does not set that."""
    persistence_s: NotNegative | None = None
    """How long a change must last before it raises an alert. By default, the length of the stack."""
    hysteresis: Annotated[float, Field(gt=0, le=1)] = 0.5
    """An alert resolves when the change falls below this fraction of its threshold."""
    warning_percent: Positive = 1.0
    """A velocity alert is a `warning` from this size on, and a `notice` below it. The worst place counts."""
    critical_percent: Positive = 5.0
    """A confirmed fall of velocity of this size or more is `critical`."""
    blind_s: Positive = 14 * 3600.0
    """`blind` is raised when a critical change could not be seen for this long. The default outlasts a night."""
    clock_s: Positive | None = None
    """The smallest clock error that raises an alert. By default it follows from the stations' spacing."""
    fault_s: NotNegative = 120.0
    """How long a station's fault must last before it raises an alert. At least three steps are waited for."""
    silence_s: Positive = 180.0
    """How long a station or the whole array may send nothing before that raises an alert."""
    low_battery_v: NotNegative = 3.4
    """The verdict names stations whose battery is below this voltage."""

    @property
    def criteria(self) -> "Criteria":
        from processors.dvv import Criteria

        return Criteria(**{field.name: getattr(self, field.name) for field in fields(Criteria)})
