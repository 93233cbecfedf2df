"""The recordings and the simulated streets that are scored, and their correlations with and without a fall.

A fall is imposed on a real recording by resampling it, and on a street by simulating the same noise on slower ground.
Each size of fall is correlated once, over the whole time. A fall at any onset is then the untouched correlations up
to that time, followed by the slowed ones.
"""

import fcntl
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import obspy
from scipy import signal

from acquisition.align.aligner import Aligner
from acquisition.packet import HOUR_NS, NS, Packet, parse_time
from acquisition.simulator.events import DISTURBANCES, HOUR_S, Softening
from acquisition.simulator.street import disturbance_schedule, street
from acquisition.simulator.survey import Survey, grid, line
from acquisition.simulator.synthesis import simulate
from acquisition.stations import read_stations
from acquisition.stations.channels import ChannelMap
from acquisition.stations.station import Station
from benchmarks.harness import DATA, station_table
from monitor.config.plan import make_plan
from monitor.pipeline.pipeline import Pipeline
from monitor.runtime.site_file import load_site
from monitor.store.correlations.table import CorrelationTable
from monitor.store.store import Store

HOME = Path(os.environ.get("GROUNDHUM_SCOREBOARD", Path(__file__).parents[3] / "build" / "scoreboard"))
FALLS_PERCENT = (1, 2, 3, 5, 12, 25)
LAYOUTS = {"patch": grid(9, 8.0), "line across": line(13, 3.0), "line along": line(13, 3.0, 0), "pair": line(2, 24, 60)}
_PIECE_S = 600  # each is slowed by itself, so that the recording's events keep their times
_MARGIN_S = 5


@dataclass(frozen=True)
class Recording:
    name: str
    files: Path
    table: Path
    onsets: tuple[str, ...]  # of the falls that are imposed
    allowed_s: float  # to find one
    steady_until: str = "2200-01-01"  # the ground is taken not to have changed before this
    settings: Mapping[str, object] = field(default_factory=dict)
    start: str = "1970-01-01"  # the monitor is started no earlier
    local_fall: tuple[str, str] | None = None  # a real one: under which station, and when
    falls_percent = FALLS_PERCENT

    @property
    def stations(self) -> list[Station]:
        return read_stations(self.table)

    @property
    def trials_ns(self) -> list[tuple[int, int]]:
        """Each onset, and the time by which its fall should be told."""
        return [(at, at + round(self.allowed_s * NS)) for at in map(parse_time, self.onsets)]

    def packets(self, fall_percent: float) -> Iterator[list[Packet]]:
        stream = obspy.Stream([trace for path in sorted(self.files.rglob("*")) for trace in _traces(path)]).merge()
        first_s = int(min(trace.stats.starttime.timestamp for trace in stream))
        last_s = int(max(trace.stats.endtime.timestamp for trace in stream))
        for start_s in range(first_s - first_s % _PIECE_S, last_s, _PIECE_S):
            yield [piece for trace in stream if (piece := _slowed_piece(trace, start_s, fall_percent)) is not None]


@dataclass(frozen=True)
class Street:
    """A plain hour, and then the seven disturbances for an hour each, in an order that the seed draws.

    The traffic stays busy throughout. A plain half hour follows, so that the last one's fall can be told.
    """

    layout: str
    seed: int
    steady_until: str = "2200-01-01"
    settings: Mapping[str, object] = field(default_factory=dict)

    start, local_fall = "1970-01-01", None
    falls_percent = (3,)

    @property
    def name(self) -> str:
        return f"street/{self.layout}/{self.seed}"

    @property
    def survey(self) -> Survey:
        names = [DISTURBANCES[at] for at in np.random.default_rng(self.seed).permutation(len(DISTURBANCES))]
        return replace(
            busy := street(self._plain(8.5)),
            traffic_profile=(),
            vehicles_per_minute=busy.traffic_profile[0][1],
            works=(),
            disturbances=disturbance_schedule(self.seed, names),
        )

    @property
    def stations(self) -> list[Station]:
        return list(LAYOUTS[self.layout])

    @property
    def trials_ns(self) -> list[tuple[int, int]]:
        """The middle of each disturbance, and half an hour after its end."""
        times_s = [(one.onset_s + one.duration_s / 2, one.end_s + HOUR_S / 2) for one in self.survey.disturbances]
        return [(Survey.start_ns + round(onset * NS), Survey.start_ns + round(end * NS)) for onset, end in times_s]

    def packets(self, fall_percent: float) -> Iterator[list[Packet]]:
        if not fall_percent:
            return simulate(self.survey)
        first_s = (self.trials_ns[0][0] - Survey.start_ns) / NS - HOUR_S / 4  # the gate needs a few minutes
        return simulate(replace(self.survey, softenings=(Softening(0, -fall_percent),)), from_s=first_s)

    def _plain(self, hours: float) -> Survey:
        plain = Survey(LAYOUTS[self.layout], hours * HOUR_S, rate_hz=125, band_hz=(6, 52), seed=self.seed)
        return replace(plain, three_component=2 * (self.layout == "pair"))


class Nights(Street):
    """Three short days. In each, the traffic thins to six vehicles an hour and returns, and a building site works."""

    falls_percent = (1,)

    @property
    def name(self) -> str:
        return f"nights/{self.layout}/{self.seed}"

    @property
    def survey(self) -> Survey:
        return street(self._plain(23.9))  # from 24 hours on, there would be one long night

    @property
    def trials_ns(self) -> list[tuple[int, int]]:
        """Onsets in the first night, which are allowed until an hour after the traffic has returned."""
        start_ns = Survey.start_ns
        return [(start_ns + round(hours * HOUR_NS), start_ns + round(7.5 * HOUR_NS)) for hours in (4, 4.5, 5, 5.5)]


Case = Recording | Street


def recordings(piton_files: Path, piton_table: Path) -> list[Recording]:
    def shared(name: str, onsets: list[str], allowed_s: float, **more: object) -> Recording:
        return Recording(name, DATA / name, station_table(name), tuple(onsets), allowed_s, **more)

    def hours(day: str, *of_day: int) -> list[str]:
        return [f"{day}T{hour:02d}:00Z" for hour in of_day]

    # Gofar's onsets include the days of its tones, and the strong shaking near 14:00 on 6 February.
    gofar = [f"2008-02-0{day}T12:00Z" for day in range(3, 9)]
    shaken = "ZD.G06", "2008-02-06T14:00Z"
    return [
        shared("gofar", gofar, 24 * HOUR_S, local_fall=shaken),
        *(shared("gofar", [], 0, start=f"2008-02-0{day}", local_fall=shaken) for day in (2, 3, 4)),
        shared("tokyo", hours("2010-12-16", 12, 16, 20), 4 * HOUR_S),
        Recording("piton", piton_files, piton_table, tuple(hours("2010-09-01", 12, 16, 20)), 4 * HOUR_S),
        shared("merapi", hours("2001-10-26", 2, 3, 4, 5, 6, 7), 900, steady_until="2001-10-26T08:15Z"),
        shared("wghs/c50", ["2017-06-09T22:45Z"], 900, settings={"change.baseline_s": 900}),
        shared("concert", [*hours("2023-07-30", 19, 20), *hours("2023-07-31", 19, 20)], 1800),
    ]


def correlations_of(case: Case, fall_percent: float = 0) -> Path:
    """Return a folder whose store holds only the correlations. It is made once, and kept in `HOME`."""
    (folder := HOME / case.name / f"fall-{fall_percent:g}").parent.mkdir(parents=True, exist_ok=True)
    with open(folder.with_name(f"{folder.name}.lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # several cases may share one recording
        return folder if folder.exists() else _correlate(case, fall_percent, folder)


def _correlate(case: Case, fall_percent: float, folder: Path) -> Path:
    shutil.rmtree(draft := folder.with_name(f"draft-{folder.name}"), ignore_errors=True)
    draft.mkdir()
    site, channels = load_site(None, case.settings), ChannelMap(case.stations)
    channels.adopt({packet.channel: packet.rate_hz for packet in next(case.packets(0))})
    with Store(draft, create=True) as store:
        pipeline = Pipeline(site, make_plan(site, channels), channels, store_correlations=CorrelationTable(store).put)
        pipeline.assessor = lambda scope: lambda: None  # only the correlations are wanted
        pipeline.dvv.check_stations, pipeline.dvv.finish_step = lambda *_: {}, lambda *_: ()
        aligner = Aligner(channels, pipeline.plan.grid)
        for packets in filter(None, case.packets(fall_percent)):
            for packet in packets:
                aligner.add(packet)
            for window in aligner.settle(max(packet.end_ns for packet in packets) - _MARGIN_S * NS):
                store.add(point for point in list(pipeline.add(window)) if point.measurement == "alert")
        for window in aligner.drain():
            list(pipeline.add(window))
    return draft.rename(folder)


def _traces(path: Path) -> obspy.Stream:
    return obspy.read(path) if path.is_file() and path.suffix != ".csv" else obspy.Stream()


def _slowed_piece(trace: obspy.Trace, start_s: int, fall_percent: float) -> Packet | None:
    """Stretch the trace about `start_s`, and return the piece that begins there. Gaps move with the samples."""
    rate_hz, origin_ns = trace.stats.sampling_rate, trace.stats.starttime.ns
    first, size = round((start_s * NS - origin_ns) / NS * rate_hz), round(_PIECE_S * rate_hz)
    up, down = Fraction(100, 100 - round(fall_percent)).as_integer_ratio()
    margin = down * round(_MARGIN_S * rate_hz / down + 1)
    at = np.arange(first - margin, first + size + margin)
    samples = np.ma.filled(trace.data.take(at, mode="clip").astype(float), np.nan)
    samples[(at < 0) | (at >= len(trace))] = np.nan
    if np.isnan(samples).all():
        return None
    if fall_percent:
        mean = np.nanmean(samples)
        stretched = signal.resample_poly(np.nan_to_num(samples - mean), up, down, window=("kaiser", 8)) + mean
        samples = np.where(np.isnan(samples[np.arange(len(stretched)) * down // up]), np.nan, stretched)
    piece = samples[margin * up // down :][:size].astype(np.float32)
    return Packet(trace.id, origin_ns + round(first / rate_hz * NS), rate_hz, piece)
