"""Builds the answers of the page's JSON API, which docs/reference/http-api.md describes."""

from collections.abc import Callable, Mapping

import numpy as np

from acquisition.errors import InputError
from acquisition.packet import iso_time
from monitor.alerts.lifecycle import read_alerts
from monitor.outputs.page import correlations
from monitor.outputs.page.history import history, period, span_asked
from monitor.results.condition.status import read_status
from monitor.results.stored_stack import StoredStack
from monitor.results.zones import outline_m
from monitor.store.contract.log import read_log
from monitor.store.contract.zones import SITE_PLAN, zone_rows
from monitor.store.documents.curve_rows import image_around_picks
from monitor.store.documents.images import IMAGE, TIME_LAPSE
from monitor.store.documents.results import ARRAY, PRODUCT_RESULTS, PROFILE, RESULTS, STACKS, WAVEFORMS, Scope
from monitor.store.store import ALL_TIME, Store
from processors.gating.gate import Verdict
from processors.interferometry import Gather
from processors.interferometry.quality import gather_quality, stronger_side
from processors.interferometry.transforms import fk_amplitude, slant_stack

Query = Mapping[str, str]
Answer = Mapping[str, object]  # is sent as a JSON object
_MAX_TRACES = 120  # keeps an answer small enough for a phone on a field network; by judgement
_MAX_LOGGED = 200


def _scope(query: Query) -> Scope:
    for scope in RESULTS:
        if query.get("scope", "run") == scope:
            return scope
    raise InputError("scope must be run or rolling")


def _normalized(values: np.ndarray, axis: int | None = None) -> np.ndarray:
    """Scale to the range -1 to 1 and round to two decimals, which is enough to draw and small to send."""
    return np.round(values / np.maximum(np.abs(values).max(axis=axis, keepdims=True), 1e-37), 2).astype(float)


def gather(store: Store, query: Query) -> Answer | None:
    array, results = store.get(ARRAY), store.get(RESULTS[_scope(query)])
    if array is None or results is None or (stored := results["traces"]) is None:
        return None
    names = array["names"]
    shot, band_hz, slowest_m_s = Gather(**stored["gather"]), stored["band_hz"], stored["slowest_m_s"]
    if (source := query.get("source", "")) not in ("", names[shot.source]):
        if STACKS[_scope(query)].name not in store.document_names():
            return {"source": source, "withheld": "the gathers of other sources come within a minute or two"}
        shot = StoredStack(store, _scope(query)).gather(source)
    if len(shot.receivers) < 2:
        return {"source": names[shot.source], "withheld": "this station is faulty or silent, and is left out"}
    quality = gather_quality(shot, slowest_m_s, band_hz)
    shown = slice(None, None, -(-len(shot.receivers) // _MAX_TRACES))
    side, _, causal = stronger_side(shot)
    slant = slant_stack(side, slowest_m_s, band_hz)
    frequencies_hz, wavenumbers, amplitude = fk_amplitude(side, slowest_m_s, band_hz)
    return {
        "source": names[shot.source],
        "receivers": [names[at] for at in shot.receivers[shown]],
        "offsets_m": shot.offsets_m[shown],
        "lags_s": shot.lags_s,
        "traces": _normalized(shot.traces[shown], axis=1),
        "causal": causal,
        "quality": {"rms_ratio": quality.rms_ratio, "snr": quality.snr, "fk_velocity_m_s": quality.fk_velocity_m_s},
        "taup": {
            "slowness_s_m": slant.slowness_s_m,
            "tau_s": slant.tau_s,
            "amplitude": _normalized(np.sqrt(np.abs(slant.taup))),
        },
        "fk": {
            "frequencies_hz": frequencies_hz,
            "wavenumbers_rad_m": wavenumbers,
            "amplitude": _normalized(np.sqrt(amplitude)),
        },
    }


def dispersion(store: Store, query: Query) -> Answer:
    results = store.get(RESULTS[_scope(query)])
    if results is None or (found := results["dispersion"]) is None:
        return {"no_dispersion": results["no_dispersion"] if results else None}
    frequencies_hz, velocities_m_s, image = image_around_picks(found)
    return {
        "method": found["method"],
        "picks": found["picks"],
        "love": results.get("love", []),
        "withheld": found["withheld"],
        "limits_rad_m": found["limits_rad_m"],
        "no_dispersion": results["no_dispersion"],
        "frequencies_hz": frequencies_hz,
        "velocities_m_s": velocities_m_s,
        "power": _normalized(image),
    }


def hv(store: Store, query: Query) -> Answer:
    results = store.get(RESULTS[_scope(query)])
    if results is None or not (stations := results["hv"]):
        return {"peaks": [], "station": None}
    name, chosen = next((entry for entry in stations if entry[0] == query.get("station")), stations[0])
    return {
        "peaks": [{"station": station, **entry["peak"]} for station, entry in stations],
        "station": name,
        "frequencies_hz": chosen["frequencies_hz"],
        "curve": chosen["curve"],
        "log_std": chosen["log_std"],
    }


def waveforms(store: Store, query: Query) -> Answer | None:
    recent, array = store.get(WAVEFORMS), store.get(ARRAY)
    if recent is None or "envelopes" not in recent or array is None:
        return None
    scale = np.abs(recent["envelopes"]).max(axis=(0, 1, 3))[:, None] + 1e-37
    envelopes = np.round(recent["envelopes"] / scale, 2).astype(float)
    verdicts = np.array([verdict.name.lower() for verdict in Verdict])[recent["verdicts"]]
    return {
        "stations": [array["names"][at] for at in recent["stations"]],
        "windows": [
            {
                "start": iso_time(int(start_ns)),
                "end": iso_time(int(end_ns)),
                "low": low,
                "high": high,
                "stack_gate": stack_gate,
                "hv_gate": hv_gate,
            }
            for start_ns, end_ns, (low, high), (stack_gate, hv_gate) in zip(
                recent["start_ns"], recent["end_ns"], envelopes, verdicts
            )
        ],
    }


def product(store: Store, route: str) -> Answer | None:
    """Return the document of the per-step product for the route products/NAME, or None for any other route."""
    folder, _, name = route.partition("/")
    return (store.get(PRODUCT_RESULTS) or {}).get(name) if folder == "products" else None


def plan(store: Store, query: Query) -> Answer:
    """The zones' outlines and the user's site plan, in the metres of the station table."""
    array, drawn = store.get(ARRAY), store.get(SITE_PLAN)
    return {
        "outlines_m": {zone["name"]: outline_m(zone, array) for zone in zone_rows(store)} if array else {},
        "lines_m": [line.round(2) for line in drawn["lines_m"]] if drawn else [],
        "corners_m": drawn.get("corners_m") if drawn else None,
    }


def log(store: Store, query: Query) -> Answer:
    start_ns, end_ns = span_asked(query)
    return {"log": read_log(store, start_ns or 0, end_ns or ALL_TIME, _MAX_LOGGED)}


# None, which means that there is no result yet, is sent as an empty object.
ROUTES: dict[str, Callable[[Store, Query], Answer | None]] = {
    "status": lambda store, query: read_status(store),
    "alerts": lambda store, query: {"alerts": read_alerts(store)},
    "profile": lambda store, query: store.get(PROFILE),
    "gather": gather,
    "dispersion": dispersion,
    "hv": hv,
    "waveforms": waveforms,
    "history": history,
    "period": period,
    "correlations": correlations.recent,
    "correlations/pairs": correlations.pairs,
    "correlations/stored": correlations.stored,
    "plan": plan,
    "log": log,
    "image": lambda store, query: store.get(IMAGE),
    "time_lapse": lambda store, query: store.get(TIME_LAPSE),
}
