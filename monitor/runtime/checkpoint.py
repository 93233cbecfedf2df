"""Saves a monitor's state, and restores as much of it as still fits the site file and the station table."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypedDict

from acquisition.align.aligner import AlignerState
from acquisition.errors import InputError
from acquisition.stations.epochs import Span
from acquisition.stations.placing import as_recorded
from acquisition.stations.station import Station
from monitor.config.plan import Sizing, make_plan
from monitor.config.settings import Site
from monitor.long_work import Parts
from monitor.outputs.destinations import Outputs
from monitor.pipeline.pipeline import Pipeline
from monitor.pipeline.station_health import StationHealth
from monitor.runtime.array_changes import carry_over, channel_map
from monitor.runtime.checkpoint_migration import upgrade_live, upgrade_pipeline
from monitor.runtime.engine import Engine
from monitor.runtime.live.intake import IntakeState
from monitor.runtime.live.late_data import Pending
from monitor.store.documents.results import CHECKPOINT, Body, Key
from monitor.store.stage import digest_of, table_basis
from monitor.store.state import Document, from_document, to_document, unreadable
from monitor.store.store import DamagedError, Store

log = logging.getLogger(__name__)


class ReplayCheckpoint(TypedDict):
    pipeline: Document


@dataclass(eq=False)
class LiveCheckpoint:
    positions: dict[str, int]  # how far each stream has been read
    rates_hz: dict[str, float]  # by channel
    stations: list[tuple[str, float, float]]  # the table to which the state belongs
    sizing: Sizing
    bases: dict[str, str]  # a digest of each stage's basis
    aligner: AlignerState
    dropped: dict[str, int]  # packets, by cause
    pipeline: Document
    intake: IntakeState
    pending: Pending | None  # late data that waits in the journal
    aliases: dict[str, str]
    spans_ns: dict[str, Span] = field(default_factory=dict)  # by channel; they tell a sensor's successor from a spare


LIVE = Key[Document](CHECKPOINT.name)
REPLAY = Key[ReplayCheckpoint](CHECKPOINT.name)


def saving(
    engine: Engine, positions: Mapping[str, int], intake: IntakeState, pending: Pending | None, keeps_earlier: bool
) -> Parts:
    """The stream positions are saved with the packets still waiting, so that a restart misses and repeats nothing."""
    state = LiveCheckpoint(
        positions=dict(positions),
        rates_hz=engine.channels.rates_hz,
        stations=[(station.name, station.x_m, station.y_m) for station in engine.channels.stations],
        sizing=engine.pipeline.dvv.sizing,
        bases=basis_digests(engine.pipeline),
        aligner=engine.aligner.state(),
        dropped=dict(engine.aligner.dropped),
        pipeline=engine.pipeline.save(),
        intake=intake,
        pending=pending,
        aliases=engine.aliases.sent_as,
        spans_ns=engine.channels.spans_ns,
    )
    yield from engine.outputs.store.put_in_parts(LIVE, to_document(state), keeps_earlier)
    engine.checkpoint_needed = False


def load(store: Store, key: Key[Body], findings: list[str] | None = None) -> Body | None:
    """Return the latest checkpoint that is whole, if there is one. Any damage is described in `findings`."""
    while True:
        try:
            return store.get(key)
        except DamagedError:
            if store.fall_back(key):
                finding = "its checkpoint is damaged, so the one before it is used"
            else:
                finding = "its checkpoint is damaged and is put aside. Results are kept, but the stacks start afresh"
            log.warning("%s: %s", store.path, finding)
            if findings is not None:
                findings.append(finding)


def load_live(store: Store, site: Site, stations: Sequence[Station], findings: list[str]) -> LiveCheckpoint | None:
    if (document := load(store, LIVE, findings)) is None:
        return None
    with _reading():
        return from_document(upgrade_live(document, store, site, stations), LiveCheckpoint)


@contextmanager
def _reading() -> Iterator[None]:
    """The checkpoints of earlier versions have no checksum, so damage shows only as something that does not fit."""
    try:
        yield
    except (LookupError, TypeError, ValueError) as error:
        raise unreadable(f"{type(error).__name__}: {error}") from error


def resume(site: Site, stations: Sequence[Station], outputs: Outputs, state: LiveCheckpoint) -> Engine:
    """Build the engine on the saved station table, and then carry it over to today's table if that differs.

    The engine has `checkpoint_needed` set unless it carries on just as it was saved.
    """
    time_ns, rates_hz, native_hz = state.aligner.next_ns or time.time_ns(), state.rates_hz, state.sizing.native_hz
    stations = earlier = as_recorded(stations, dict.fromkeys(rates_hz, (time_ns, time_ns + 1)))
    if digest_of(table_basis(stations)) != state.bases.get(StationHealth.name):
        earlier = [Station(*fields) for fields in state.stations]
    try:
        channels = channel_map(site, earlier, rates_hz, state.spans_ns)
        plan = make_plan(site, channels, state.sizing, native_hz)
    except InputError:  # the settings may fit the new table only
        earlier, channels = stations, channel_map(site, stations, rates_hz, state.spans_ns)
        plan = make_plan(site, channels, None, native_hz)
    engine = Engine(site, plan, channels, outputs, is_live=True)
    _restore(engine, state)
    channels = channel_map(site, stations, rates_hz, state.spans_ns)
    if earlier is stations:
        wanted = plan if engine.pipeline.dvv.is_learned else make_plan(site, channels, None, native_hz)
        if (wanted.grid, wanted.band_hz) == (plan.grid, plan.band_hz):
            return engine
    return carry_over(engine, channels)


def basis_digests(pipeline: Pipeline) -> dict[str, str]:
    return {
        stage.name: digest_of(basis) for stage in pipeline.stages if (basis := stage.basis(pipeline.setup)) is not None
    }


def _restore(engine: Engine, state: LiveCheckpoint) -> None:
    pipeline = engine.pipeline
    changed = {name for name, digest in basis_digests(pipeline).items() if state.bases.get(name, digest) != digest}
    if stale := [stage for stage in pipeline.stages if stage.name in changed]:
        log.warning("The site file has changed, so these start afresh: %s", ", ".join(stage.title for stage in stale))
    engine.aliases.sent_as, engine.checkpoint_needed = state.aliases, bool(stale)
    engine.aligner.restore(state.aligner)
    with _reading():
        pipeline.restore(upgrade_pipeline(state.pipeline, pipeline.setup, skip=changed), skip=stale)
    for stage in stale:
        engine.add(list(stage.start_empty(pipeline.end_ns or 0)))
