"""Answers the JSON API's routes about correlations through time."""

from collections.abc import Mapping

import numpy as np

from acquisition.errors import InputError
from acquisition.packet import NS
from monitor.outputs.page.history import span_asked
from monitor.results.correlation_history import CorrelationHistory
from monitor.store.correlations.table import CorrelationTable
from monitor.store.documents.images import CORRELATIONS
from monitor.store.store import Store
from processors.coda.traces import transform
from processors.geometry import SLOW_M_S

# These keep an answer quick, and small enough for a phone. They are chosen by judgement.
_COLUMNS, _MOST_LAGS, _LAGS_PER_CYCLE, _MOST_PAIRS = 120, 801, 12, 5000
_MOST_RECORDS, _MOST_VALUES = 3000, 2e8  # that are read; a longer span is sampled evenly
_CYCLES = 12  # of the band's middle frequency, that are shown after a slow wave has arrived


def recent(store: Store, query: Mapping[str, str]) -> Mapping[str, object] | None:
    """The few clearest pairs, which the monitor keeps ready."""
    if (stored := store.get(CORRELATIONS)) is None or not stored["pairs"]:
        return None
    pairs = stored["pairs"]
    at = pairs.index(query["pair"]) if query.get("pair") in pairs else 0
    return {
        "pairs": pairs,
        "pair": pairs[at],
        "lags_s": stored["lags_s"],
        "spans_s": stored["spans_s"].round().astype(int),
        "traces": stored["traces"][:, at],
    }


def pairs(store: Store, query: Mapping[str, str]) -> Mapping[str, object]:
    layout = CorrelationTable(store).last_layout()
    return {"pairs": layout.pair_names[:: -(-len(layout.pair_names) // _MOST_PAIRS)] if layout else []}


def stored(store: Store, query: Mapping[str, str]) -> Mapping[str, object]:
    """Any pair, in any span."""
    with store.transaction(write=False):
        try:
            history = CorrelationHistory(store, span_asked(query))
        except InputError:
            return {"withheld": "No correlations are stored for this time"}
        if (pair := history.find_pair(query.get("pair", ""))) is None:
            return {"withheld": "The array had no such pair at this time"}
        layout, entries = history.layout, history.entries
        most = int(
            np.clip(_MOST_VALUES / (len(layout.pair_names) * len(layout.frequencies_hz)), _COLUMNS, _MOST_RECORDS)
        )
        columns = history.in_stacks(max((entries[-1].end_ns - entries[0].start_ns) / NS / _COLUMNS, layout.step_s))
        every = -(-len(entries) // most)
        spectra = np.concatenate([history.stack(column[::every], np.array([pair])).coherency for column in columns])
    frequencies_hz = layout.frequencies_hz
    # The frequencies that repeat are stressed, and of those the high ones, in which a shift is plainest.
    weights = frequencies_hz * np.sqrt(np.convolve(np.abs(spectra.mean(axis=0)) ** 2, np.ones(9) / 9, "same"))
    middle_hz = np.average(frequencies_hz, weights=weights**2 + 1e-30)
    spectra = spectra * weights * np.sqrt(np.hanning(len(frequencies_hz)))
    traces = transform(spectra, frequencies_hz, 2 * round(3 * frequencies_hz[-1] * layout.window_s))
    reach_s = min(np.hypot(*layout.vectors_m[pair]) / SLOW_M_S + _CYCLES / middle_hz, layout.window_s / 2)
    lags_s = np.linspace(-reach_s, reach_s, min(2 * round(_LAGS_PER_CYCLE * middle_hz * reach_s) + 1, _MOST_LAGS))
    samples = np.array([np.interp(lags_s, traces.lags_s, trace) for trace in traces.samples])
    return {
        "pair": layout.pair_names[pair],
        "lags_s": lags_s,
        "spans_s": [(column[0].start_ns // NS, column[-1].end_ns // NS) for column in columns],
        "traces": np.rint(100 * samples / (np.abs(samples).max(axis=1, keepdims=True) + 1e-30)).astype(int),
    }
