"""The settings of the site file. Where a setting is None, its value is chosen from the array and the data.

Sinks and per-step products declare their own sections; runtime/site_file.py adds them to `Site`.
"""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from monitor.config.section import Positive, Range, Section, Settings, SitePath
from monitor.config.sections.alerts import AlertSettings, ChangeSettings
from monitor.config.sections.connections import SourceSettings, StoreSettings, WeatherSettings
from monitor.config.sections.dispersion import DispersionSettings
from monitor.config.sections.fibre import FibreSettings
from monitor.config.sections.instruments import InstrumentSettings
from monitor.config.sections.inversion import InversionSettings
from monitor.config.sections.notify import HeartbeatSettings, NotifySettings, ReportSettings
from monitor.config.sections.page import PageSettings
from monitor.config.sections.project import ProjectSettings
from monitor.config.sections.zones import LogSettings, SitePlanSettings, WorksSettings, ZoneSettings
from processors.gating.gate import GateMode, GateRule
from processors.hv.ratio import Combination
from processors.interferometry.cross_spectra import StackMethod


class WindowSettings(Section):
    length_s: Annotated[float, Field(ge=0.1, le=3600)] | None = None
    """Length of a window. By default it follows from the size of the array."""
    rate_hz: Annotated[float, Field(ge=10, le=20_000)] | None = None
    """The rate to which all channels are resampled. By default it follows from the band."""
    lateness_s: Annotated[float, Field(ge=0, le=1800)] = 30.0
    """How long a window waits for a missing packet before it is processed without it."""
    horizon_s: Annotated[float, Field(ge=0, le=7 * 86400)] = 5400.0
    """Data that arrives up to this late is still used, and the results are revised. 0 turns that off."""
    channels: tuple[str, ...] = ()
    """Patterns of the channels to use, such as `"DP?"` or `"*.00.HH?"`. By default, each station's best sensor."""


class StaLtaSettings(Section):
    sta_s: Positive = 1.0
    """Length of the short-term average (STA), for the modes `reject` and `keep`."""
    lta_s: Annotated[float, Field(gt=0, le=3600)] = 30.0
    """Length of the long-term average (LTA), for the modes `reject` and `keep`."""
    low: Annotated[float, Field(ge=0)] = 0.2
    """`reject` drops a window in which STA/LTA falls below this."""
    high: Positive | None = None
    """`reject` drops a window in which STA/LTA exceeds this (by default 4); `keep` needs that (by default 2)."""

    def _rule(self, mode: GateMode) -> GateRule:
        return GateRule(mode, self.sta_s, self.lta_s, self.low, self.high or (2.0 if mode == "keep" else 4.0))


class GateSettings(StaLtaSettings):
    mode: GateMode | None = None
    """`reject` (the default) drops transients, `keep` uses only passing vehicles, and `off` uses everything."""

    def rule(self, default_mode: GateMode) -> GateRule:
        return self._rule(self.mode or default_mode)


class StackGateSettings(StaLtaSettings):
    mode: Literal["screen", GateMode] | None = None
    """`screen` (the default) drops knocks, earthquakes and repeated blows, but keeps vehicles. `reject` drops all
    transients, `keep` uses only passing vehicles, and `off` uses everything."""

    @property
    def screens(self) -> bool:
        return self.mode in (None, "screen")

    def rule(self) -> GateRule:
        """Return the STA/LTA rule, which is off when the mode is `screen`."""
        return self._rule("off" if self.mode is None or self.mode == "screen" else self.mode)


class StackSettings(Section):
    method: StackMethod = "coherence"
    """How each window's cross-spectrum is normalised before it is added to the stack."""
    length_s: Positive = 300.0
    """Length of the rolling stack."""
    step_s: Positive | None = None
    """Time between results. By default about 60 s."""
    band_hz: Range | None = None
    """The band to correlate. If set, gathers are also filtered to it. By default it follows from the array."""
    water_level: Annotated[float, Field(ge=0)] = 1e-3
    """Added to the normalising divisor, as a fraction of its mean, to keep the division stable."""
    sources: tuple[str, ...] = ()
    """Stations to pair with every other, as virtual sources. Quality is measured on the first one's gather."""
    max_distance_m: Annotated[float, Field(ge=0)] | None = None
    """The longest pair to correlate. By default all pairs, or about 16 per station in a large array."""
    gate: StackGateSettings = StackGateSettings()
    """Which windows enter the stack."""


class HvSettings(Section):
    window_s: Annotated[float, Field(ge=1, le=3600)] = 60.0
    """Length of an H/V window. It is rounded to a multiple of `windows.length_s`."""
    length_s: Positive = 1800.0
    """The time over which the rolling H/V curve is averaged."""
    band_hz: Range | None = None
    """The band of the curve. By default it follows from the window and the sampling rate."""
    combine: Combination = "quadratic"
    """How the two horizontal spectra are combined."""
    smoothing: Annotated[float, Field(ge=5, le=500)] = 40.0
    """Konno-Ohmachi bandwidth. A smaller number smooths more."""
    reject_sigma: Annotated[float, Field(ge=0)] = 2.0
    """Drop windows whose peak frequency is this many standard deviations from the mean. 0 keeps them all."""
    gate: GateSettings = GateSettings()
    """Which windows enter the H/V curve."""


class Site(Section):
    name: Annotated[str, Field(min_length=1, max_length=100, pattern=r"^[^\x00-\x1f]*$")] = "site"
    """The `site` tag in InfluxDB, and part of the MQTT session's name. Give each site its own."""
    stations: SitePath | None = None
    """The station table or StationXML file. A data centre, and files that hold positions, need none."""
    output: SitePath = Field(default=Path("out"), validate_default=True)
    """The folder for the results."""
    road_bearing_deg: float | None = None
    """Direction of the road, clockwise from north. If it is given, the verdict rates a line's angle to it."""
    project: ProjectSettings = ProjectSettings()
    """The heading of the report."""
    page: PageSettings = PageSettings()
    """The web page that shows the results."""
    source: tuple[SourceSettings, ...] = ()
    """Where the waveforms come from. Each source needs either `url` or `path`."""
    fibre: FibreSettings = FibreSettings()
    """Which channels of a fibre (DAS) are used, and where they lie."""
    weather: tuple[WeatherSettings, ...] = ()
    """Where readings of temperature, rain and water level come from. Each needs either `url` or `path`."""
    windows: WindowSettings = WindowSettings()
    """How the incoming data is cut into windows that all channels share."""
    stack: StackSettings = StackSettings()
    """How windows are correlated and stacked."""
    dispersion: DispersionSettings = DispersionSettings()
    """How the dispersion curve is picked."""
    hv: HvSettings = HvSettings()
    """The horizontal-to-vertical spectral ratio (H/V) of each three-component station."""
    inversion: InversionSettings = InversionSettings()
    """The periodic inversion of the dispersion curve for a Vs profile."""
    change: ChangeSettings = ChangeSettings()
    """How the relative velocity change, dv/v, is measured."""
    alerts: AlertSettings = AlertSettings()
    """When alerts are raised and resolved."""
    store: StoreSettings = StoreSettings()
    """How long results are kept, and whether raw data is archived."""
    notify: tuple[NotifySettings, ...] = ()
    """Where a live monitor sends its alerts. The login and `ca_file` apply to webhooks and MQTT."""
    heartbeat: HeartbeatSettings | None = None
    """An outside service, such as Healthchecks or Uptime Kuma, that raises the alarm when the monitor stops calling."""
    zone: tuple[ZoneSettings, ...] = ()
    """Parts of the site, each with fixed triggers. They may overlap."""
    works: tuple[WorksSettings, ...] = ()
    """Planned works, which plots show and alerts name."""
    instrument: tuple[InstrumentSettings, ...] = ()
    """Other instruments, such as piezometers, which are drawn under their zone's dv/v."""
    site_plan: SitePlanSettings | None = None
    """The plan over which the zones and the stations are drawn."""
    report: tuple[ReportSettings, ...] = ()
    """Where and when a live monitor sends its weekly report."""
    log: LogSettings = LogSettings()
    """Who has edited this file, and why."""

    @model_validator(mode="after")
    def _check_sections_together(self) -> Self:
        if self.is_watched and not all(source.watch for source in self.source):
            raise ValueError("if one [[source]] has watch = true, all must be watched folders")
        zones = [zone.name for zone in self.zone]
        for kind, names in (("zone", zones), ("instrument", [one.name for one in self.instrument])):
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"two [[{kind}]] sections have the name {twice[0]}")
        named = [
            *(one.zones for one in self.works),
            *(one.zones for one in self.notify),
            [one.zone for one in self.instrument],
        ]
        if unknown := [name for some in named for name in some if name is not None and name not in zones]:
            raise ValueError(f"there is no [[zone]] with the name {unknown[0]}")
        return self

    @property
    def is_watched(self) -> bool:
        return any(source.watch for source in self.source)

    def section(self, name: str, model: type[Settings]) -> Settings:
        """Return the section of a per-step product, or its defaults if the site file has none."""
        found = getattr(self, name, None)
        return found if isinstance(found, model) else model()
