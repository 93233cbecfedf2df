"""files to a dv/v series, beside MSNoise's whole workflow on the same archive"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.formats.sds import SdsWriter
from acquisition.packet import NS, iso_time
from acquisition.simulator.events import Softening
from acquisition.simulator.survey import Survey, line
from acquisition.simulator.synthesis import simulate
from acquisition.simulator.writer import write_station_table
from benchmarks.harness import against, measure, table
from benchmarks.speed.peer_environments import MSNOISE
from monitor.store.store import Store

_DAY_NS, _RECORDED_S = 86400 * NS, 2 * 3600  # of each day, which is the finest time that MSNoise resolves
_PERCENT = np.array([0, 0, -0.3, -0.6, -0.4, -0.1])  # the ground's dv/v on each day
_SURVEY = Survey(
    line(16, 2.0),
    len(_PERCENT) * _RECORDED_S,
    rate_hz=100,
    three_component=0,
    band_hz=(8, 40),
    softenings=tuple(Softening(day * _RECORDED_S, step) for day, step in enumerate(np.diff(_PERCENT).tolist(), 1)),
)
_AGREEMENT_PERCENT = 0.15  # a quarter of the range; each series is taken about its mean
_SELDOM = "[stack]\nstep_s = 1200\nlength_s = 3600\n[change]\nbaseline_s = 7200"


def _write_archive(folder: Path) -> None:
    for packets in zip(*simulate(_SURVEY), strict=True):
        samples = np.split(np.concatenate([packet.samples for packet in packets]), len(_PERCENT))
        first = packets[0]
        SdsWriter(folder).write(
            replace(first, start_ns=first.start_ns + day * _DAY_NS, samples=some) for day, some in enumerate(samples)
        )


def _ours(scratch: Path, settings: str) -> tuple[float, np.ndarray]:
    """The CPU time, and each day's median reading."""
    (site := scratch / "site.toml").write_text(settings)
    places = ("--stations", scratch / "stations.csv", "--out", scratch / "out", "--config", site)
    cost = measure("replay", scratch / "sds", *places)
    with Store(scratch / "out") as store:
        points = [point for point in store.points("dvv") if "percent" in point.fields]
    days = np.array([(point.time_ns - _SURVEY.start_ns) // _DAY_NS for point in points])
    percent = np.array([point.fields["percent"] for point in points])
    return cost.cpu_s, np.array([np.median(percent[days == day]) for day in range(1, len(_PERCENT))])


def _theirs(scratch: Path, window_s: float) -> tuple[float, np.ndarray]:
    (project := scratch / f"msnoise-{window_s}").mkdir()
    answer = MSNOISE.run(
        scratch,
        project=str(project),
        archive=str(scratch / "sds"),
        days=[iso_time(_SURVEY.start_ns + day * _DAY_NS)[:10] for day in range(len(_PERCENT))],
        names=[station.name for station in _SURVEY.stations],
        positions_m=[(station.x_m, station.y_m) for station in _SURVEY.stations],
        rate_hz=_SURVEY.rate_hz,
        band_hz=_SURVEY.band_hz,
        window_s=window_s,
    )
    return float(answer["cpu_s"]), answer["percent"][1:]


def _rows(scratch: Path) -> Iterator[tuple[object, ...]]:
    peers = {window_s: _theirs(scratch, window_s) for window_s in (10, 1800)}
    for case, settings in (("a reading every minute", ""), ("every 20 minutes", _SELDOM)):
        ours_s, ours = _ours(scratch, settings)
        for window_s, (theirs_s, theirs) in peers.items():
            apart = [
                np.abs(a - b - np.mean(a - b)).max()
                for a, b in ((ours, theirs), (ours, _PERCENT[1:]), (theirs, _PERCENT[1:]))
            ]
            agreement = f"{apart[0]:.2f}, " + against(apart[0] <= _AGREEMENT_PERCENT, f"within {_AGREEMENT_PERCENT}")
            times = f"{ours_s:.1f}", f"{window_s} s windows", f"{theirs_s:.0f}", f"{theirs_s / ours_s:.1f}"
            yield (
                case,
                *times,
                against(theirs_s / ours_s >= 10, "10 times"),
                agreement,
                *(f"{one:.2f}" for one in apart[1:]),
            )


def main(scratch: Path) -> None:
    _write_archive(scratch / "sds")
    write_station_table(_SURVEY.stations, scratch / "stations.csv")
    apart = ("dv/v apart, at most, %", "groundhum from the truth", f"{MSNOISE.name} from the truth")
    table(("groundhum", "CPU s", str(MSNOISE), "CPU s", "times faster", "target", *apart), _rows(scratch))
