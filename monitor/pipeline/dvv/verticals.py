"""Feeds an array's dv/v meter with the correlations of its verticals, once the stations have been checked."""

from collections.abc import Generator

import numpy as np

from acquisition.packet import NS
from monitor.alerts.faults import Findings, findings_of
from monitor.config.setup import Setup
from monitor.pipeline.stacking import StepSpectra
from monitor.store.correlations.layout import Layout
from monitor.store.correlations.record import Record
from monitor.store.points import Point, point
from processors.dvv.correlations.pairs import Ends, PairSums, WatchedPairs
from processors.dvv.correlations.wavelets import Wavelets, longest_lag_s
from processors.dvv.measuring.meter import DvvMeter
from processors.dvv.measuring.reading import Cadence, Reading
from processors.dvv.references.source_variation import from_phases, to_phases, window_stride
from processors.dvv.stations.checks import StationChecks

_ALL_PAIRS_UP_TO = 30  # stations; a larger array stores only the pairs that dv/v follows


class Verticals:
    """Each step goes through `correlate`, `check_stations` and `measure`, in that order."""

    def __init__(self, setup: Setup, steps: Cadence, pairs: WatchedPairs) -> None:
        self._setup, self._steps, self.pairs, plan = setup, steps, pairs, setup.plan
        self.watched_m = plan.sizing.watched_m or float(pairs.distances_m.max(initial=0))
        max_lag_s = longest_lag_s(np.array([self.watched_m]), plan.window_s, setup.site.change.max_lag_s)
        self._wavelets = Wavelets(plan.frequencies_hz, max_lag_s)
        self._stored = plan.pairs.distinct if plan.pairs.stations <= _ALL_PAIRS_UP_TO else pairs.index
        self._watched_columns = np.searchsorted(self._stored, pairs.index)
        self.stored_pairs = Ends(plan.pairs.source[self._stored], plan.pairs.receiver[self._stored])
        keeps_phases = window_stride(1, len(pairs), self._wavelets) is not None
        self.phase_bytes = keeps_phases * plan.step_windows * plan.pairs.stations * len(plan.frequencies_hz)  # a step's
        self.begin()

    def begin(self) -> None:
        """Start with no baseline."""
        self.checks = StationChecks(self.pairs, self._setup.plan.frequencies_hz, self._setup.site.alerts.clock_s)
        self.meter = DvvMeter(self.pairs, self._wavelets, self._steps)
        self._corrected: PairSums | None = None  # the open step's sums, without the stations' faults
        self._offsets_s = np.zeros(0)  # of their clocks; none for a fibre

    def correlate(
        self, layout: Layout, span_ns: tuple[int, int], block: StepSpectra, is_misplaced: np.ndarray
    ) -> Record:
        stack, phases = block.spectra, to_phases(block.windows) if self.phase_bytes else None
        coherency, counts = stack.coherency(self._stored), stack.counts[self._stored]
        windows = stack.counts[np.diagonal(stack.pairs.table)]
        return Record.of(layout, span_ns, coherency, counts, block.level_db, windows, is_misplaced, phases)

    def check_stations(self, record: Record) -> Findings:
        """Misplaced stations are left out: they would mimic a clock error, reversed polarity or dv/v."""
        sums = PairSums(record.sums_of(self._watched_columns), record.counts[self._watched_columns])
        self._corrected = sums = sums.only(self.pairs.among(~record.is_misplaced))
        if not sums.counts.any() or self._setup.plan.geometry.is_fibre:  # whose channels share a clock and a cable
            return {}
        faults = self.checks.check(sums, self.meter.baseline_now())
        self._corrected, self._offsets_s = self.checks.correct(sums), faults.offset_s
        return findings_of(faults)

    @property
    def has_pairs(self) -> bool:
        """Whether two sound stations have recorded together in the last step that was checked."""
        return self._corrected is not None and bool(self._corrected.counts.any())

    def measure(self, step: int, time_ns: int, record: Record) -> Generator[Point | None, None, Reading | None]:
        """Yield the clocks' offsets and return the reading, once there is a baseline. It needs `has_pairs`."""
        assert self._corrected is not None
        windows = None
        if record.phases is not None:
            windows = self.checks.correct_windows(from_phases(record.phases) * ~record.is_misplaced[:, None])
        measured = self.meter.measure(step, time_ns / NS, self._corrected, record.level_db, windows)
        yield None
        if (reading := self.meter.update_references(measured)) is not None:
            names = self._setup.channels.names
            for at in np.flatnonzero(np.isfinite(self._offsets_s)).tolist():
                yield point("clock", time_ns, {"station": names[at]}, offset_ms=1e3 * self._offsets_s[at])
        return reading
