"""Makes the records of a step's correlations, which are stored, and from which alone dv/v is measured."""

from dataclasses import dataclass

import numpy as np

from monitor.config.plan import Sizing
from monitor.config.setup import Setup
from monitor.store.correlations.layout import COMPONENTS, Layout
from monitor.store.correlations.record import Record
from processors.dvv.correlations.component_pairs import ComponentPairs
from processors.dvv.correlations.pairs import Ends

_SECTIONS = {"windows", "stack", "change", "alerts"}  # of the site file, on which a backtest depends


@dataclass(frozen=True, eq=False)
class StepCorrelations:
    verticals: Record | None = None
    components: Record | None = None

    @property
    def to_store(self) -> list[Record]:
        return [record for record in (self.verticals, self.components) if record and record.layout.is_stored]


def pack_components(layout: Layout, span_ns: tuple[int, int], spectra: np.ndarray, pairs: ComponentPairs) -> Record:
    """`spectra` [window, channel, frequency] are zero where a channel is left out."""
    sums, power = pairs.correlate(spectra, layout.frequencies_hz), np.abs(spectra) ** 2
    windows = power.any(axis=-1).sum(axis=0)
    level_db = 10 * np.log10(power, out=np.zeros_like(power), where=power > 0).sum(axis=0)
    level_db /= np.where(windows > 0, windows, np.nan)[:, None]
    return Record.of(layout, span_ns, sums.mean, sums.counts, level_db, windows)


def make_layout(
    setup: Setup, sizing: Sizing, pairs: Ends, frequencies_hz: np.ndarray, leads: bool, components_of: np.ndarray | None
) -> Layout:
    """The channels are all three of each station in `components_of`, or else the verticals of all stations."""
    plan = setup.plan
    stations = np.arange(len(plan.geometry)) if components_of is None else components_of
    components = np.arange(1 if components_of is None else len(COMPONENTS))
    return Layout(
        names=list(setup.channels.names),
        positions_m=plan.geometry.positions_m,
        channels=np.array([stations.repeat(len(components)), np.tile(components, len(stations))]),
        pairs=np.array([pairs.source, pairs.receiver]),
        has_components=components_of is not None,
        leads=leads,
        frequencies_hz=frequencies_hz,
        window_s=plan.window_s,
        step_s=plan.step_s,
        stack_s=plan.stack_s,
        sizing=vars(sizing),
        settings=setup.site.model_dump(mode="json", include=_SECTIONS, exclude_unset=True),
    ).with_key()
