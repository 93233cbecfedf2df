"""The alerts that a dv/v reading can raise: velocity_change, waveform_change and blind."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from acquisition.packet import NS
from monitor.alerts.ground import blind, velocity_change, waveform_change
from monitor.alerts.ground.change_message import Finding
from monitor.alerts.ground.coverage import DvvCoverage, Outage
from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.sections.alerts import AlertSettings
from monitor.store.points import Point
from processors.dvv.deciding.criteria import Watchlist
from processors.dvv.deciding.detector import Change, Detector, News
from processors.dvv.deciding.search import SETTLED_STACKS
from processors.dvv.measuring.handover import Heritage
from processors.dvv.measuring.reading import Cadence, Measurement, Reading
from processors.dvv.seasons.weather import Weather
from processors.dvv.units import DAY_S

KINDS = (velocity_change.KIND, waveform_change.KIND, blind.KIND)
NO_MATCH = "the stack does not resemble the baseline"
_HELD = "the readings are held, as a new source may have caused them"
_ANCHORED = 0.5  # similarity to the baseline


@dataclass(eq=False)
class GroundAlertsState(velocity_change.VelocityAlertsState):
    waveform: waveform_change.WaveformAlertState
    blind: blind.BlindAlertState
    coverage: DvvCoverage = field(default_factory=DvvCoverage)


class GroundAlerts:
    def __init__(
        self,
        settings: AlertSettings,
        cadence: Cadence,
        watchlist: Watchlist,
        alerts: OpenAlerts,
        weather: Callable[[], Weather],
    ) -> None:
        self._settings, self.cadence = settings, cadence
        self.detector = Detector(settings.criteria, cadence.step_s, cadence.stack_s, watchlist, weather)
        self.velocity = velocity_change.VelocityAlerts(settings, self.detector, alerts)
        self.blind = blind.BlindAlert(settings, round(cadence.step_s * NS), alerts)
        self.waveform = waveform_change.WaveformAlert(cadence, alerts)
        self.sensitivity: float | None = None  # of the last reading, if it is usable
        self.coverage = DvvCoverage()

    def update(self, reading: Reading, describe: Callable[[News], Finding], time_ns: int) -> Iterator[Point]:
        self._note_step(time_ns)
        if reading.step is not None:
            for news in self.detector.add(time_ns / NS, reading.step, reading.noise):
                yield from self.velocity.update(news, describe, time_ns)
        cause: str | None = NO_MATCH if reading.mean is None else _HELD
        self.sensitivity = None
        if reading.mean is not None and reading.mean.is_usable:
            self.sensitivity, cause = self.detector.sensitivity(time_ns / NS, reading.mean), None
            if not self.sensitivity <= self._settings.critical_percent:
                cause = (
                    f"the readings scatter so much that only a change of {min(100, self.sensitivity):.0f}% would show"
                )
            self.coverage = replace(self.coverage, outage_sensitivity=self._across_outage(reading.mean, time_ns / NS))
        self.coverage = replace(self.coverage, blind_cause=cause)
        yield from self.waveform.update(reading, time_ns)
        yield from self.blind.update(cause, reading.similarity > _ANCHORED, time_ns)

    def update_without_reading(self, cause: str | None, time_ns: int) -> Iterator[Point]:
        """There is no `cause` while the baseline is being learned as it should."""
        self._note_step(time_ns)
        self.coverage = replace(self.coverage, blind_cause=cause)
        yield from self.blind.update(cause, cause is None, time_ns)

    def outage_of(self, change: Change) -> Outage | None:
        """Return the outage during which the change came, if it did."""
        stack_s = self.cadence.stack_s
        outage = self.coverage.outage_at(change.since_s, stack_s / 2)
        return (
            outage if outage and (change.is_sudden or change.found_s < outage[1] + SETTLED_STACKS * stack_s) else None
        )

    def _note_step(self, time_ns: int) -> None:
        end_s = time_ns / NS
        self.coverage = self.coverage.with_step(end_s - self.cadence.step_s, end_s, self.cadence.stack_s)

    def _across_outage(self, stack: Measurement, now_s: float) -> float | None:
        """The ground may move by its daily cycle during an outage, so a fall then has to be larger to be found."""
        recent = [
            one for one in self.coverage.outages if now_s - one[1] < DAY_S and self.detector.history.row_at(one[0])
        ]
        return max((self.detector.sensitivity(end_s, stack, start_s) for start_s, end_s in recent), default=None)

    def take_over(self, earlier: "GroundAlerts", heritage: Heritage | None, shift_ns: int) -> None:
        if heritage is not None:
            self.velocity.take_over(earlier.velocity, heritage, shift_ns)
        self.waveform.take_over(earlier.waveform, shift_ns)
        self.blind.take_over(earlier.blind, shift_ns)
        self.coverage = earlier.coverage.shifted(shift_ns / NS)

    def state(self) -> GroundAlertsState:
        others = self.velocity.told, self.waveform.state(), self.blind.state(), self.coverage
        return GroundAlertsState(self.detector.state(), *others)

    def restore(self, state: GroundAlertsState) -> None:
        self.velocity.restore(state)
        self.coverage = state.coverage
        self.waveform.restore(state.waveform)
        self.blind.restore(state.blind)
