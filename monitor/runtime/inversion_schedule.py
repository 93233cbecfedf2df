"""Inverts the monitor's curve now and then, in a process that yields to the live path."""

import logging
import multiprocessing
import os
import signal
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from acquisition.packet import NS
from monitor.config.inversion import InversionSettings
from monitor.store.documents import ModeDoubt, PickRow, ProfileDocument
from monitor.store.points import Point

log = logging.getLogger(__name__)

_MIN_PICKS = 5  # as for the verdict, fewer are no curve; a judgement
_LOWEST_PRIORITY = 19

Picks = Sequence[PickRow]
Doubts = Sequence[ModeDoubt]


@dataclass(frozen=True, eq=False)
class ProfileResult:
    points: list[Point]
    document: ProfileDocument


class InversionSchedule:
    """At most one inversion runs at a time. One that fails is logged, and the next starts when it is due."""

    def __init__(self, settings: InversionSettings) -> None:
        self._settings = settings
        self._started_ns: int | None = None
        self._running: tuple[BaseProcess, Connection] | None = None

    def due(self, time_ns: int) -> bool:
        waited = self._started_ns is None or abs(time_ns - self._started_ns) >= self._settings.interval_s * NS
        return self._settings.enabled and self._running is None and waited

    def offer(self, time_ns: int, picks: Picks, f0_hz: float | None = None, doubts: Doubts = ()) -> bool:
        """Start an inversion if one is due and the curve is long enough. Says whether it did, and never waits."""
        return self.due(time_ns) and self._start(time_ns, picks, f0_hz, doubts, in_background=True)

    def poll(self) -> ProfileResult | None:
        """A finished result, once."""
        return self.wait(0)

    def wait(self, timeout_s: float | None = None) -> ProfileResult | None:
        """The running inversion's result; None if there is none, it failed, or time ran out."""
        if self._running is None or not self._running[1].poll(timeout_s):
            return None
        try:
            outcome = self._running[1].recv()
        except (EOFError, OSError):
            outcome = "its process died"
        self.close()
        if isinstance(outcome, ProfileResult):
            return outcome
        log.warning("No Vs profile this time: %s", outcome)
        return None

    def finish(
        self, time_ns: int, picks: Picks, f0_hz: float | None = None, doubts: Doubts = ()
    ) -> ProfileResult | None:
        """For the end of the data: drop what is running, and invert this curve now, on all cores."""
        self.close()
        return (
            self.wait()
            if self._settings.enabled and self._start(time_ns, picks, f0_hz, doubts, in_background=False)
            else None
        )

    def close(self) -> None:
        if self._running is not None:
            process, results = self._running
            process.kill()  # not joined: at its priority, even dying may take a while; multiprocessing reaps it
            results.close()
            self._running = None

    def _start(self, time_ns: int, picks: Picks, f0_hz: float | None, doubts: Doubts, in_background: bool) -> bool:
        if len(picks) < _MIN_PICKS:
            return False
        self._started_ns = time_ns
        context = multiprocessing.get_context("spawn")
        results, sender = context.Pipe(duplex=False)
        f0_hz = f0_hz if self._settings.use_hv else None
        job = (self._settings, time_ns, list(picks), f0_hz, doubts, in_background, sender)
        process = context.Process(target=_main, args=job, name="groundhum-inversion", daemon=True)
        with sender:
            try:
                process.start()
            except OSError as error:
                log.warning("The inversion cannot start: %s", error)
                results.close()
                return False
        if in_background and process.pid and hasattr(os, "setpriority"):
            with suppress(OSError):  # from here rather than in the child, so that its imports yield too
                os.setpriority(os.PRIO_PROCESS, process.pid, _LOWEST_PRIORITY)
        self._running = process, results
        return True


def _main(
    settings: InversionSettings,
    time_ns: int,
    picks: Picks,
    f0_hz: float | None,
    doubts: Doubts,
    in_background: bool,
    sender: Connection,
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches this process too; the monitor decides
    from monitor.analyses.inversion import invert_on_cores
    from monitor.analyses.vs_profile import profile_document, profile_points
    from monitor.store.curve_rows import as_picks
    from processors import ProcessingError
    from processors.inversion import Constraints, Search

    outcome: ProfileResult | str
    try:
        search = Search(**settings.model_dump(exclude={"enabled", "interval_s", "use_hv"}))
        curve, workers = as_picks(picks, doubts), 1 if in_background else None
        profile, unfitted_hz = invert_on_cores(curve, Constraints(f0_hz), search, workers), None
        # The peak may belong to a layer far below the curve's reach.
        if (
            f0_hz is not None
            and not profile.fits
            and (alone := invert_on_cores(curve, Constraints(), search, workers)).fits
        ):
            profile, unfitted_hz = alone, f0_hz
        outcome = ProfileResult(profile_points(profile, time_ns), {**profile_document(profile), "time_ns": time_ns})
        if unfitted_hz is not None:
            outcome.document["unfitted_f0_hz"] = unfitted_hz
    except ProcessingError as error:
        outcome = str(error)
    with suppress(BrokenPipeError):
        sender.send(outcome)
