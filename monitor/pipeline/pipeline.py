"""The one path from windows to results."""

from collections.abc import Iterator
from typing import Any, Protocol

from acquisition.align.window import Window
from acquisition.channels import ChannelMap
from monitor.pipeline.hv import HvMonitor
from monitor.pipeline.sensors import Sensors
from monitor.pipeline.stacking import Stacker
from monitor.pipeline.station_health import StationHealth
from monitor.pipeline.survey import Surveyor
from monitor.plan import Plan
from monitor.point import Point
from monitor.site.settings import Site


class Stage(Protocol):
    """A stage's state is a tree of JSON values and arrays, from which it carries on after a restart."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...


class Pipeline:
    def __init__(self, site: Site, plan: Plan, channels: ChannelMap) -> None:
        self.plan = plan
        sensors = Sensors(channels)
        self.health = StationHealth(channels.names)
        self.stacker = Stacker(site.stack, plan, sensors)
        self.surveyor = Surveyor(site, plan, channels.names)
        self.hv = HvMonitor(site.hv, plan, channels.names, sensors)
        self.start_ns: int | None = None
        self.end_ns: int | None = None
        self._step_open = False

    def add(self, window: Window) -> Iterator[Point]:
        """Take the next window, and give the results of every step that it completes."""
        if self.end_ns is not None and window.start_ns // self.plan.step_ns > self._step(self.end_ns):
            yield from self.finish_step()
        follows_on = window.start_ns == self.end_ns
        self.start_ns = window.start_ns if self.start_ns is None else self.start_ns
        self.end_ns, self._step_open = window.end_ns, True

        self.health.add(window)
        self.stacker.add(window, follows_on)  # gate, spectra
        if (verdicts := self.hv.add(window, follows_on)) is not None:  # gate, ratio
            yield from self.hv.points(verdicts, window.end_ns)
        if window.end_ns % self.plan.step_ns == 0:
            yield from self.finish_step()

    def finish_step(self) -> Iterator[Point]:
        if not self._step_open or self.end_ns is None:
            return
        self._step_open = False
        yield from self.health.finish_step(self.end_ns)
        yield from self.stacker.finish_step(self._step(self.end_ns), self.end_ns)  # cross-spectra into the stacks
        yield from self.surveyor.points(self.stacker.rolling.parts, self.end_ns)  # gather quality, dispersion

    def state(self) -> dict[str, Any]:
        clock = {"start_ns": self.start_ns, "end_ns": self.end_ns, "step_open": self._step_open}
        return clock | {name: stage.state() for name, stage in self._stages().items()}

    def restore(self, state: dict[str, Any]) -> None:
        """A stage that is absent from `state` starts afresh."""
        self.start_ns, self.end_ns, self._step_open = state["start_ns"], state["end_ns"], state["step_open"]
        for name, stage in self._stages().items():
            if name in state:
                stage.restore(state[name])

    def _stages(self) -> dict[str, Stage]:
        return {"health": self.health, "stacks": self.stacker, "hv": self.hv}

    def _step(self, end_ns: int) -> int:
        return (end_ns - 1) // self.plan.step_ns
