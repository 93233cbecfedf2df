"""Works out rates, windows, bands and pairs from the geometry and the data, unless the site file sets them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.align.resample import PASSBAND, Grid
from acquisition.errors import InputError
from acquisition.stations.channels import ChannelMap
from acquisition.stations.names import find_station
from acquisition.stations.sensor_channels import VERTICAL
from monitor.config.section import Section
from monitor.config.settings import HvSettings, Site
from processors.dispersion.curve import check_method, trusted_wavenumbers
from processors.geometry import SLOW_M_S, Geometry
from processors.interferometry.pairs import Pairs, nearby_pairs
from processors.interferometry.spectra import band_frequencies

FEW_STATIONS = 3  # a site with at most this many stations correlates all components, not only the verticals

# Rates and window lengths are rounded up to these, so that similar arrays get the same plan.
_RATES_HZ = (100, 250, 500, 1000, 2000, 5000)
_WINDOWS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300)
_HV_CYCLES = 12  # cycles of the lowest frequency in a window; SESAME's reliability criterion (i) asks for over 10
# With fewer neighbours, a long line resolves almost no wavelengths.
_PAIRS_PER_STATION = 16  # in an array too large for all pairs
# The remaining values were chosen by judgement.
_STEP_S, _MIN_STEP_WINDOWS = 60.0, 6
_MIN_STEPS = 3  # in a stack, so that their scatter gives an uncertainty
_MAX_STACK_BYTES, _EXTRA_STACKS = 2**31, 5  # the extra stacks are the whole run's and temporary copies
_MIN_WINDOW_SAMPLES = 1000
_CROSSINGS = 10  # a window holds this many passages of a slow wave across the array
_SOIL_M_S, _FAST_M_S = 250.0, 1000.0  # phase velocities of ordinary soil and of stiff ground
_CITY_NOISE_TOP_HZ = 100.0
_ALL_PAIRS_UP_TO = 5000  # pairs, which is 100 stations
_MOST_FIBRE_PAIRS = 19_000  # a line's pairs are long, and so are its windows: more would not fit in memory
_HV_TOP_HZ = 50.0
ONE_STATION_HZ = (1.0, 40.0)
_FAR_WINDOW_S = 60  # enough for a few distant stations, because only fast waves travel that far
# A network is wide if its stations are this far apart, or if it is an array with a pair of this length.
_WIDE_SPACING_M, _WIDE_PAIR_M = 500.0, 1200.0
_WIDE_WAVELENGTHS = 10  # a wave in stiff ground is taken to stay coherent over this many
_WIDE_LOW_HZ, _WIDE_TOP_HZ = 0.05, (2.0, 20.0)  # the band takes in the ocean's microseisms, and ends in this range
_WIDE_STACK_WINDOWS, _WIDE_BASELINE_STACKS, _WIDE_HV_WINDOWS = 24, 6, 30


@dataclass(frozen=True, eq=False)
class Sizing:
    """The properties of the array that decide the plan. Once there is a baseline, they outlast changes of stations."""

    native_hz: float  # the lowest sampling rate of a vertical
    longest_m: float  # the length of the longest pair
    band_hz: tuple[float, float]  # the band that the layout resolves
    watched_m: float | None = None  # the length of the longest pair used for dv/v, once those pairs are chosen
    watched: np.ndarray | None = None  # [(source, receiver), pair]: the pairs used for dv/v
    wide_spacing_m: float = 0.0  # that of a network kilometres wide; zero for any other site
    is_fibre: bool = False

    @property
    def is_wide(self) -> bool:
        """A wide network gets a low band, and stacks of hours."""
        return self.wide_spacing_m > 0


@dataclass(frozen=True, eq=False)
class Plan:
    grid: Grid
    geometry: Geometry
    step_windows: int
    stack_steps: int
    band_hz: tuple[float, float]
    pairs: Pairs
    source: int  # the virtual source whose gather is measured
    hv_windows: int  # aligned windows in one H/V window
    hv_band_hz: tuple[float, float]
    sizing: Sizing
    baseline_s: float
    hv_length_s: float

    @property
    def window_s(self) -> float:
        return self.grid.size / self.grid.rate_hz

    @property
    def step_s(self) -> float:
        return self.step_windows * self.window_s

    @property
    def stack_s(self) -> float:
        return self.stack_steps * self.step_s

    @property
    def step_ns(self) -> int:
        return self.step_windows * self.grid.length_ns

    @property
    def frequencies_hz(self) -> np.ndarray:
        return band_frequencies(self.window_s, self.band_hz)

    @property
    def sums_bytes(self) -> int:
        """The memory that one stack takes."""
        return 8 * len(self.pairs) * len(self.frequencies_hz)

    def describe(self) -> str:
        shape, count = "line" if self.geometry.is_line else "2-D array", len(self.geometry)
        what = "fibre channel" if self.geometry.is_fibre else "station"
        layout = f"{count} {what}s in a {self.geometry.aperture_m:.0f} m {shape}" if count > 1 else f"One {what}"
        return (
            f"{layout}; "
            f"{self.window_s:g} s windows at {self.grid.rate_hz:g} Hz, "
            f"{self.band_hz[0]:.2g} to {self.band_hz[1]:.3g} Hz; "
            f"a {self.stack_s:g} s stack every {self.step_s:g} s"
        )


def make_plan(site: Site, channels: ChannelMap, sizing: Sizing | None = None, native_hz: float | None = None) -> Plan:
    """Choose the rate, windows, bands and pairs. `native_hz` is assumed while no channel's rate is known."""
    positions_m = np.array([(station.x_m, station.y_m) for station in channels.stations], dtype=float)
    geometry = Geometry(positions_m, channels.is_fibre if sizing is None else sizing.is_fibre)
    if len(geometry) > 1:
        check_method(site.dispersion.method, geometry)
    sources = [_station_index(name, channels) for name in site.stack.sources]
    max_distance_m = (
        site.stack.max_distance_m if site.stack.max_distance_m is not None else _max_pair_distance_m(geometry)
    )
    pairs = nearby_pairs(geometry.distances_m, max_distance_m, sources, site.stack.method == "deconvolution")
    if sizing is None:
        longest_m = float(geometry.distances_m[pairs.source, pairs.receiver].max())
        # The verticals carry the survey, so a horizontal that is slower than them does not narrow its band.
        verticals_hz = [channels.rates_hz[name] for slot, name in channels.holders.items() if slot[0] == VERTICAL]
        native_hz = round(min(verticals_hz or channels.rates_hz.values(), default=native_hz or 0))
        core = _without_outlier(geometry)
        core_m = min(longest_m, core.aperture_m)
        is_wide = core.spacing_m >= _WIDE_SPACING_M or (len(core) > FEW_STATIONS and core_m > _WIDE_PAIR_M)
        band_hz, wide_m = _resolved_band_hz(core, core_m), is_wide * max(core.spacing_m, 1.0)
        sizing = Sizing(native_hz, longest_m, band_hz, wide_spacing_m=wide_m, is_fibre=geometry.is_fibre)
    longest_m, native_hz = sizing.longest_m, sizing.native_hz
    low_hz, high_hz = site.stack.band_hz or (_wide_band_hz(sizing) if sizing.is_wide else sizing.band_hz)
    needed_hz = 2 * max(high_hz, (site.hv.band_hz or (0, 0))[1]) / PASSBAND
    rate_hz = site.windows.rate_hz or min(native_hz, _round_up(_RATES_HZ, needed_hz))
    usable_hz = min(rate_hz, native_hz)
    if site.stack.band_hz and high_hz > usable_hz / 2:
        raise InputError(f"stack.band_hz: {high_hz:g} Hz is above the Nyquist frequency of {usable_hz:g} Hz data")

    window_s = site.windows.length_s or _round_up(
        _WINDOWS_S, max(_CROSSINGS * longest_m / SLOW_M_S, _MIN_WINDOW_SAMPLES / rate_hz)
    )

    def unless_wide(section: Section, setting: str, wide_s: float) -> float:
        """Return a length from the site file. If it is not set there, a wide network may need a longer one."""
        length_s: float = getattr(section, setting)
        return max(length_s, wide_s) if sizing.is_wide and setting not in section.model_fields_set else length_s

    stack_s = unless_wide(site.stack, "length_s", _WIDE_STACK_WINDOWS * window_s)
    if not site.windows.length_s and len(geometry) <= FEW_STATIONS and round(stack_s / window_s) < 2:
        window_s = min(window_s, _FAR_WINDOW_S)
    grid = Grid(rate_hz, max(round(window_s * rate_hz), 16))
    window_s = grid.size / rate_hz
    if not site.stack.band_hz:
        high_hz = min(high_hz, PASSBAND * usable_hz / 2)
        low_hz = min(max(low_hz, 4 / window_s), high_hz / 4)

    stack_windows = round(stack_s / window_s)
    if stack_windows < 2:
        raise InputError(f"a stack of {stack_s:g} s is shorter than two {window_s:g} s windows")
    if site.stack.step_s:
        step_windows = max(round(site.stack.step_s / window_s), 1)
    else:
        longest = max(min(max(round(_STEP_S / window_s), _MIN_STEP_WINDOWS), stack_windows // _MIN_STEPS), 1)
        step_windows = next((n for n in range(longest, longest // 2, -1) if stack_windows % n == 0), longest)
        step_windows *= math.ceil(stack_windows / step_windows / 30)  # a long stack takes longer steps

    plan = Plan(
        grid,
        geometry,
        step_windows,
        max(round(stack_windows / step_windows), 1),
        (low_hz, high_hz),
        pairs,
        sources[0] if sources else _outermost(geometry),
        max(round(site.hv.window_s / window_s), 1),
        hv_band(site.hv, native_hz, usable_hz),
        sizing,
        unless_wide(site.change, "baseline_s", _WIDE_BASELINE_STACKS * stack_s),
        unless_wide(site.hv, "length_s", _WIDE_HV_WINDOWS * window_s),
    )
    if (size := plan.sums_bytes * (plan.stack_steps + _EXTRA_STACKS)) > _MAX_STACK_BYTES:
        raise InputError(
            f"the stacks would take {size / 1e9:.1f} GB; lower stack.max_distance_m, narrow stack.band_hz, "
            "or lengthen stack.step_s"
        )
    return plan


def hv_band(settings: HvSettings, native_hz: float, rate_hz: float) -> tuple[float, float]:
    """Choose the H/V band. A peak above 20 Hz is mostly a rocking sensor or pavement, so only fast data goes higher."""
    if settings.band_hz and settings.band_hz[1] > rate_hz / 2:
        raise InputError(f"H/V up to {settings.band_hz[1]:g} Hz is above the Nyquist frequency of {rate_hz:g} Hz data")
    top_hz = min(_HV_TOP_HZ, max(native_hz / 5, 20), PASSBAND * rate_hz / 2)
    return settings.band_hz or (min(_HV_CYCLES / settings.window_s, top_hz / 4), top_hz)


def _without_outlier(geometry: Geometry) -> Geometry:
    """Leave out one station that is off a line or far from the rest: it adds no resolution, and may be mistyped."""
    if len(geometry) < 5:
        return geometry
    nearest_m = geometry.nearest_m
    rest = Geometry(np.delete(geometry.positions_m, nearest_m.argmax(), axis=0))
    return rest if nearest_m.max() > rest.aperture_m or (rest.is_line and not geometry.is_line) else geometry


def _resolved_band_hz(geometry: Geometry, longest_pair_m: float) -> tuple[float, float]:
    """Return the band from slow ground at the longest resolved wavelength to fast ground at the shortest."""
    if not longest_pair_m:
        return ONE_STATION_HZ
    if len(geometry) <= FEW_STATIONS:  # too few to resolve a wavelength, so include waves as long as a pair
        low_hz, high_hz = ONE_STATION_HZ
        return min(low_hz, _FAST_M_S / 2 / longest_pair_m), float(
            np.clip(_SOIL_M_S / longest_pair_m, high_hz, _CITY_NOISE_TOP_HZ)
        )
    longest_m, shortest_m = 2 * np.pi / np.array(trusted_wavenumbers(geometry))
    shortest_m = shortest_m if shortest_m > 0 else math.inf  # a short, uneven line resolves none
    longest_m *= longest_pair_m / geometry.aperture_m
    small_array_hz = 4 * _SOIL_M_S / max(longest_m, longest_pair_m / 3)
    high_hz = min(_FAST_M_S / min(shortest_m, 2 * geometry.spacing_m), max(_CITY_NOISE_TOP_HZ, small_array_hz))
    return float(SLOW_M_S / 2 / longest_m), float(high_hz)


def _wide_band_hz(sizing: Sizing) -> tuple[float, float]:
    top_hz = float(np.clip(_WIDE_WAVELENGTHS * _FAST_M_S / sizing.wide_spacing_m, *_WIDE_TOP_HZ))
    return min(sizing.band_hz[0], _WIDE_LOW_HZ), top_hz


def _round_up(choices: Sequence[float], minimum: float) -> float:
    return next((choice for choice in choices if choice >= minimum * 0.99), choices[-1])


def _outermost(geometry: Geometry) -> int:
    """Return the index of a line's first station, or in a 2-D array that of one end of the longest pair."""
    if geometry.is_line:
        return int(geometry.along_m.argmin())
    return int(np.argmax(geometry.distances_m.max(axis=1) > 0.999 * geometry.aperture_m))


def _max_pair_distance_m(geometry: Geometry) -> float:
    """Return the distance that limits the number of pairs in a large array."""
    distances_m = geometry.distances_m[np.triu_indices(len(geometry), 1)]
    allowed = max(_ALL_PAIRS_UP_TO, _PAIRS_PER_STATION * len(geometry))
    allowed = min(allowed, _MOST_FIBRE_PAIRS) if geometry.is_fibre else allowed
    return math.inf if len(distances_m) <= allowed else 1.001 * float(np.partition(distances_m, allowed)[allowed])


def _station_index(name: str, channels: ChannelMap) -> int:
    if (index := find_station(name, channels.names)) is None:
        raise InputError(f"stack.sources: {name} is not in the station table")
    return index
