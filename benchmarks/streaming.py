"""Plays packets to a real `groundhum run` over a SeedLink socket, and measures that monitor from outside."""

import asyncio
import json
import os
import subprocess
import time
from collections.abc import AsyncIterator, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from acquisition.packet import NS, Packet
from acquisition.publish.playback import paced
from acquisition.publish.seedlink_server import SeedLinkServer
from acquisition.simulator.writer import write_station_table
from acquisition.stations.station import Station
from benchmarks.harness import COMMAND
from monitor.store.store import Store

_SETTLE_S = 40.0  # of data: start-up is left out of the load


@dataclass(frozen=True)
class LiveCost:
    cores: float  # of both processes together
    peak_mb: float  # the sum of their peaks
    speed: float  # times real time
    dropped: int
    steps: int
    delays_s: list[float]  # from the last packet that a step needs to its stored results


def _usage(pid: int) -> tuple[float, float]:
    family = [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]
    ticks = sum(sum(map(int, Path(f"/proc/{one}/stat").read_text().rsplit(")")[1].split()[11:13])) for one in family)
    peaks = (Path(f"/proc/{one}/status").read_text().split("VmHWM:")[1].split()[0] for one in family)
    return ticks / os.sysconf("SC_CLK_TCK"), sum(map(int, peaks)) / 1024


def stream(
    folder: Path, stations: Sequence[Station], packets: Iterable[Packet], speed: float, settings: str
) -> LiveCost:
    """`packets` are one second long, in order of time."""
    folder.mkdir()
    write_station_table(tuple(stations), folder / "stations.csv")
    sent_s: dict[int, float] = {}  # when the last packet ending at each time went out
    stored_s: dict[int, float] = {}
    marks: list[tuple[float, float, int]] = []

    async def noted(pid: int) -> AsyncIterator[Packet]:
        async for packet in paced(((packet.end_ns, packet) for packet in packets), speed):
            if not marks and sent_s and packet.end_ns - next(iter(sent_s)) > _SETTLE_S * NS:
                marks.append((time.monotonic(), _usage(pid)[0], packet.end_ns))
            sent_s[packet.end_ns] = time.monotonic()
            yield packet

    async def watch() -> None:
        while not sent_s:
            await asyncio.sleep(0.1)
        with Store(folder / "out") as store:
            while True:
                for point in store.points("curve", max(stored_s, default=0) + 1):
                    stored_s[point.time_ns] = time.monotonic()
                await asyncio.sleep(0.01)

    async def play() -> LiveCost:
        server = SeedLinkServer([f"{station.name}..DPZ" for station in stations])
        port = await server.listen("127.0.0.1", 0)
        source = f'stations = "stations.csv"\n[[source]]\nurl = "seedlink://127.0.0.1:{port}"\n'
        (folder / "site.toml").write_text(f"{source}[inversion]\nenabled = false\n{settings}")
        monitor = subprocess.Popen([*COMMAND, "run", folder / "site.toml"], stdout=subprocess.DEVNULL)
        watching = asyncio.create_task(watch())
        try:
            await server.play(noted(monitor.pid), wait_for_clients=True)
            async with asyncio.timeout(600):
                while max(stored_s, default=0) < max(sent_s) - 60 * NS:
                    await asyncio.sleep(0.05)
            (began_s, began_cpu_s, began_ns), (cpu_s, peak_mb) = marks[0], _usage(monitor.pid)
            wall_s = time.monotonic() - began_s
        finally:
            watching.cancel()
            monitor.terminate()
            await asyncio.to_thread(monitor.wait)
            await server.close()
        dropped = json.loads((folder / "out/summary.json").read_text())["dropped_packets"]
        delays_s = [at_s - sent_s[end_ns + NS] for end_ns, at_s in stored_s.items() if end_ns + NS in sent_s]
        speed_reached = (max(sent_s) - began_ns) / NS / wall_s
        return LiveCost(
            (cpu_s - began_cpu_s) / wall_s, peak_mb, speed_reached, sum(dropped.values()), len(stored_s), delays_s
        )

    return asyncio.run(play())
