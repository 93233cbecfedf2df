"""The key and the type of each main stored document. Checkpoints are typed in runtime/checkpoint.py.

A document is a tree of JSON values and arrays. A tuple is read back as a list. These types are part of the store's
format: a key may be added as NotRequired, but none may be renamed.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, Literal, NotRequired, TypedDict, TypeVar

import numpy as np

from acquisition.stations.channels import LeftOut
from monitor.store.documents.placement import PlacementDocument

Body = TypeVar("Body", bound=Mapping[str, object])
Scope = Literal["rolling", "run"]  # the rolling stack, or that of the whole run
RunKind = Literal["run", "replay", "demo"]
FEWEST_PICKS = 5  # fewer do not make a curve


@dataclass(frozen=True)
class Key(Generic[Body]):
    """A document's name. Its type argument is what `Store.get` returns and `Store.put` accepts."""

    name: str


class PickRow(TypedDict):
    frequency_hz: float
    velocity_m_s: float
    std_m_s: float
    mode: int


class ModeDoubt(TypedDict):
    """A band in which the picks labelled `mode` may belong to `other_mode` instead."""

    mode: int
    other_mode: int
    low_hz: float
    high_hz: float


class WithheldRow(TypedDict):
    frequency_hz: float
    reason: str


class DispersionDocument(TypedDict):
    mode_doubts: NotRequired[list[ModeDoubt]]
    method: str
    picks: list[PickRow]
    disagreement: float | None
    withheld: list[WithheldRow]
    frequencies_hz: np.ndarray
    wavenumbers_rad_m: np.ndarray
    power: np.ndarray  # [frequency, wavenumber]
    limits_rad_m: tuple[float, float]


class GatherMeasures(TypedDict):
    """The fields of `GatherQuality`, and what they were measured on."""

    rms_ratio: float
    taup_concentration: float
    fk_velocity_m_s: float | None
    fk_frequency_hz: float
    fk_sharpness: float
    snr: float
    symmetry: float
    causal: bool
    convergence: float | None
    source: str
    traces: int
    stacked_s: float
    low_hz: float
    high_hz: float


class GatherArrays(TypedDict):
    """The fields of `Gather`."""

    source: int
    receivers: np.ndarray
    offsets_m: np.ndarray
    lags_s: np.ndarray
    traces: np.ndarray


class TracesDocument(TypedDict):
    gather: GatherArrays
    band_hz: tuple[float, float]
    slowest_m_s: float


class HvMeasures(TypedDict):
    f0_hz: float | None
    amplitude: float | None
    reliable: bool
    clear: bool
    f0_std_hz: float | None
    amplitude_factor: float | None
    windows: int
    outlying: int
    transient: int
    gated: bool


class OtherPeak(TypedDict):
    frequency_hz: float
    amplitude: float


class HvPeak(HvMeasures):
    """An H/V peak, with the outcome of each SESAME criterion."""

    reliability: Sequence[bool]
    clarity: Sequence[bool]
    shoulder: NotRequired[bool]
    other_peaks: NotRequired[list[OtherPeak]]


class HvDocument(TypedDict):
    frequencies_hz: np.ndarray
    curve: np.ndarray
    log_std: np.ndarray
    peak: HvPeak


class EllipticityRow(TypedDict):
    frequency_hz: float
    ratio: float  # radial over vertical
    std: float
    is_retrograde: bool


class ResultsDocument(TypedDict):
    """The latest results of one scope."""

    start_ns: int | None
    end_ns: int | None
    gather: GatherMeasures | None
    traces: TracesDocument | None
    dispersion: DispersionDocument | None
    no_dispersion: str | None  # the reason, when the fundamental mode has no pick
    hv: list[tuple[str, HvDocument]]  # by station
    love: NotRequired[list[PickRow]]  # of the whole run only
    ellipticity: NotRequired[list[EllipticityRow]]  # of the whole run only


class StackDocument(TypedDict):
    """A cross-spectral stack, from which any virtual gather can be made."""

    frequencies_hz: np.ndarray
    sources: np.ndarray  # [pair]
    receivers: np.ndarray  # [pair]
    sums: np.ndarray
    counts: np.ndarray  # [pair]
    band_hz: tuple[float, float]
    slowest_m_s: float
    source: int


class BaselineStatus(TypedDict):
    learned: str | None  # when the baseline was completed
    recorded_s: float
    needed_s: float | None


class SmallSite(TypedDict):
    """How dv/v is measured at a site with few stations, where all their components are used."""

    step_s: float
    stack_s: float
    channels: int
    is_slow: bool  # the correlations have been tried as a baseline, and had not converged
    critical_percent: float


class PlanDocument(TypedDict):
    rate_hz: float
    window_s: float
    step_s: float
    stack_s: float
    band_hz: tuple[float, float]
    stack_method: str


class Thresholds(TypedDict):
    threshold_percent: float
    local_threshold_percent: float
    warning_percent: float
    critical_percent: float


class ArrayDocument(TypedDict):
    """The stations, and the settings that readers of the store need."""

    site: str
    written_ns: int
    road_bearing_deg: float | None
    lateness_s: float
    low_battery_v: float
    names: list[str]
    positions_m: np.ndarray  # [station, (east, north)]
    baseline: BaselineStatus
    dropped: dict[str, int]  # packets, by cause
    is_fibre: NotRequired[bool]
    unused_channels: NotRequired[list[LeftOut]]
    placement: NotRequired[PlacementDocument]
    small_site: NotRequired[SmallSite | None]
    thresholds: NotRequired[Thresholds]
    project: NotRequired[dict[str, str]]
    settings: NotRequired[dict[str, object]]  # those that are not the defaults, by section
    elevations_m: NotRequired[list[float]]
    inverts: NotRequired[bool]
    makes_image: NotRequired[bool]
    origin_degrees: NotRequired[tuple[float, float] | None]  # latitude and longitude, if the table has them
    plan: PlanDocument


class WaveformsDocument(TypedDict):
    """Before the first window it holds only `stations`."""

    stations: np.ndarray
    start_ns: NotRequired[np.ndarray]  # [window]
    end_ns: NotRequired[np.ndarray]  # [window]
    envelopes: NotRequired[np.ndarray]  # [window, (min, max), station, column]
    verdicts: NotRequired[np.ndarray]  # [window, (stack gate, H/V gate), station]


class LayerRow(TypedDict):
    top_m: float
    thickness_m: float | None  # None for the half-space
    vp_m_s: float
    vs_m_s: float
    density_kg_m3: float


class SiteClass(TypedDict):
    vs30_m_s: float
    vs30_std_m_s: float
    nehrp: str | None  # None if the class is too uncertain
    eurocode8: str | None
    reaches_30m: bool
    bedrock_m: float | None
    resolved_to_m: float
    misfit: float


class ProfileFigures(SiteClass):
    """A Vs profile without its arrays."""

    fits: bool
    f0_hz: float | None
    nehrp_shares: dict[str, float]
    eurocode8_shares: dict[str, float]
    bedrock_std_m: float | None
    contrast_m: float
    contrast_std_m: float
    resolved_from_m: float
    low_velocity: bool
    layerings: Sequence[int]
    models_tried: int
    layers: list[LayerRow]
    models: int
    vs30_68_m_s: NotRequired[tuple[float, float]]
    vs30_95_m_s: NotRequired[tuple[float, float]]
    to_settle: NotRequired[str | None]  # what is needed to decide a class that is withheld
    unfitted_f0_hz: NotRequired[float]  # a monitor's H/V peak that was left out, as no model fits it and the curve
    love_picks: NotRequired[int]  # how many Love picks a monitor fitted along with the Rayleigh curve
    time_ns: NotRequired[int]  # the time of the curve, if a monitor inverted it


class ProfileDocument(ProfileFigures):
    """A Vs profile with its arrays: the median of Vs, and its 16th and 84th percentiles, against depth."""

    depth_m: np.ndarray
    vs_m_s: np.ndarray
    low_m_s: np.ndarray
    high_m_s: np.ndarray


class OwnerDocument(TypedDict):
    kind: RunKind
    task: NotRequired[str | None]  # a digest of an unfinished replay's data and settings
    is_closed: NotRequired[bool]  # the store belongs to a closed deployment
    is_backup: NotRequired[bool]  # which the next backup may replace, since no monitor has used it


class HeartbeatDocument(TypedDict):
    """Shows whether a monitor is running and producing results. Times are on the wall clock."""

    running: bool
    beat_s: float
    results_s: float | None
    stale_s: float  # results older than this are overdue
    starved_s: NotRequired[float | None]  # the time since the last packet, once that is longer than it should be
    time_ns: NotRequired[int]  # `beat_s` by the data's clock


class ResetRequest(TypedDict):
    """Asks a live monitor for a new baseline."""

    asked_ns: int
    done: bool
    renew: NotRequired[bool]  # the new baseline continues the present dv/v series


class ThinnedDocument(TypedDict):
    until_ns: int


class BaselineRequests(TypedDict):
    """The resets and renewals that were carried out, so that a backtest can repeat them."""

    done: list[tuple[int, Literal["reset", "renew"]]]  # each with the data's time


ARRAY = Key[ArrayDocument]("array")
ROLLING = Key[ResultsDocument]("rolling")
RUN = Key[ResultsDocument]("run")
RESULTS: Mapping[Scope, Key[ResultsDocument]] = {"rolling": ROLLING, "run": RUN}
STACKS: Mapping[Scope, Key[StackDocument]] = {"rolling": Key("stack/rolling"), "run": Key("stack/run")}
WAVEFORMS = Key[WaveformsDocument]("waveforms")
PROFILE = Key[ProfileDocument]("profile")
NO_PROFILE = Key[dict[str, str]]("no_profile")  # why the latest inversion gave none, as `withheld`
PRODUCT_RESULTS = Key[dict[str, Mapping[str, object]]]("products")  # by name; see pipeline/products/product.py
CHECKPOINT = Key[Mapping[str, object]]("checkpoint")  # of a live run or of a replay, never of both
OWNER = Key[OwnerDocument]("owner")
HEARTBEAT = Key[HeartbeatDocument]("pulse")
RESET_REQUEST = Key[ResetRequest]("baseline_reset")
BASELINE_REQUESTS = Key[BaselineRequests]("baseline_requests")
UPGRADED = Key[dict[str, int]]("upgraded")  # present if the store holds results from before it had correlations
THINNED = Key[ThinnedDocument]("thinned")
ORIGINS = Key[dict[str, int]]("origins")  # when each stream began, for a restart before a checkpoint has its position


def picks_of(results: ResultsDocument | None) -> list[PickRow]:
    return results["dispersion"]["picks"] if results and results["dispersion"] else []


def mode_ambiguities_of(results: ResultsDocument | None) -> list[ModeDoubt]:
    return results["dispersion"].get("mode_doubts", []) if results and results["dispersion"] else []


def dvv_cadence(array: ArrayDocument) -> SmallSite | PlanDocument:
    """Return the document that holds dv/v's `step_s` and `stack_s`. A small site has its own values."""
    return array.get("small_site") or array["plan"]
