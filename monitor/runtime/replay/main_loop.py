"""Runs the pipeline over files, at full speed."""

import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile

from acquisition.align.aligner import Aligner
from acquisition.align.jitter import StampSmoother
from acquisition.align.window import Window
from acquisition.errors import InputError
from acquisition.files.archive import Archive
from acquisition.packet import iso_time
from acquisition.stations.station import Station
from monitor.config.settings import Site
from monitor.long_work import finish
from monitor.outputs.destinations import open_outputs
from monitor.pipeline.stacking import with_measurements
from monitor.results.summary import Summary, write_summary
from monitor.runtime import checkpoint
from monitor.runtime.checkpoint_migration import upgrade_pipeline
from monitor.runtime.contract import store_contract
from monitor.runtime.engine import Engine
from monitor.runtime.interval import Interval
from monitor.runtime.replay.extend_replay import DRAFT_STATE, ENDING, ENDING_STATE, forget_after, state_of
from monitor.runtime.replay.job import Job, Span
from monitor.runtime.replay.parallel import windows_from
from monitor.runtime.replay.workers import Workers
from monitor.runtime.series.feed import SeriesFeed
from monitor.runtime.vs_profiler import VsProfiler
from monitor.store.documents.results import OWNER, OwnerDocument

log = logging.getLogger(__name__)

SAVE_S = 30.0  # of wall-clock time between checkpoints
SAVE_SHARE = 0.03  # the largest fraction of the running time that saving checkpoints may take


def replay(
    archive: Archive,
    stations: Sequence[Station],
    site: Site,
    progress: Callable[[float], None] = lambda share: None,
    should_stop: Callable[[], bool] = lambda: False,
    workers: Workers | None = None,
    span: Span | None = None,
) -> Summary | None:
    """Process the archive into the store in `site.output`. Return the summary, or None if `should_stop` ended the run.

    If that folder holds an interrupted replay of the same data and settings, it is resumed. If it holds a finished
    replay of the earlier part of the data, only the rest is processed. `progress` is called with the fraction done.
    """
    job = Job(archive, stations, site, span or Span())
    site, plan, earlier = job.site, job.plan, job.earlier
    with open_outputs(site, "replay", job.task, keeps_results=earlier is not None) as outputs:
        SeriesFeed(site, outputs).close()  # reads the files of weather and instruments into the store
        store_contract(outputs.store, site, job.channels.stations)
        engine, saves = Engine(site, plan, job.channels, outputs), Interval(SAVE_S, at_once=False)
        pipeline, store = engine.pipeline, outputs.store
        if (state := checkpoint.load(store, checkpoint.REPLAY)) is not None:
            pipeline.restore(upgrade_pipeline(state["pipeline"], pipeline.setup))
            log.info("Carrying on an unfinished replay from %s", iso_time(pipeline.end_ns or 0))
        elif earlier is not None:
            pipeline.restore(upgrade_pipeline(state_of(store), pipeline.setup))
            forget_after(outputs, pipeline.end_ns or 0)
            log.info("Extending the earlier replay from %s", iso_time(earlier["until_ns"]))
        span_ns, until_ns = (pipeline.end_ns or job.first_ns, job.last_ns), job.ending_ns
        if workers:
            windows = windows_from(workers, engine, job.archive, span_ns)
        else:
            windows = with_measurements(
                windows_of(job.archive, engine.aligner, span_ns), site.stack, plan, job.channels
            )
        for window, measured in takewhile(lambda one: one[0].end_ns <= span_ns[1], windows):
            # A later replay with more data resumes from `until_ns`, shortly before the end, so save the state there.
            if until_ns is not None and (pipeline.end_ns or 0) <= until_ns < window.end_ns:
                store.put(DRAFT_STATE, checkpoint.ReplayCheckpoint(pipeline=pipeline.save()))
            engine.process(window, measured)
            progress(min(max((window.end_ns - job.start_ns) / (job.end_ns - job.start_ns), 0), 1))
            if (stopping := should_stop()) or saves.due():
                store.put(checkpoint.REPLAY, checkpoint.ReplayCheckpoint(pipeline=pipeline.save()))
                saves.done(SAVE_SHARE)
                finish(engine.thin_correlations())
            if stopping:
                return None
        engine.finish_step()
        if pipeline.end_ns is None:
            raise InputError(f"the data holds no {plan.window_s:g} s window without a gap")
        engine.save_snapshot(with_stacks=True)
        with store.transaction():  # mark the replay as finished, and make the state at `until_ns` the one to extend
            store.put(OWNER, OwnerDocument(kind="replay"))
            store.remove(checkpoint.REPLAY, ENDING)
            if store.rename(DRAFT_STATE, ENDING_STATE) and until_ns is not None:
                store.put(ENDING, job.ending(until_ns))
        finish(engine.thin_correlations())
        store.shrink()
        if engine.inverts:
            VsProfiler(site.inversion).finish(engine)
        return write_summary(store, site.output)


def windows_of(archive: Archive, aligner: Aligner, span_ns: tuple[int, int]) -> Iterator[Window]:
    """Yield the aligned windows of the archive within `span_ns`, reading it in this process."""
    aligner.begin_at(span_ns[0])
    stamps = StampSmoother()
    first_ns = span_ns[0] - aligner.grid.margin_ns
    for packets, complete_ns in archive.only(aligner.channels.slots, first_ns, span_ns[1]).pieces():
        for packet in packets:
            if packet.end_ns > first_ns and packet.start_ns < span_ns[1] and packet.channel in aligner.channels.slots:
                aligner.add(stamps.smooth(packet))
        yield from aligner.settle(complete_ns)
