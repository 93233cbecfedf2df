"""The commands that stand in for a field array: simulate and publish."""

import math
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from acquisition.errors import InputError
from monitor.cli import options, terminal
from monitor.cli.option_groups import ServerLogin

_PACKET_S = 2.0


def simulate(
    out: Annotated[Path, Option(metavar="DIR", help="Folder for waveforms/, stations.csv and true_dispersion.csv.")],
    duration: Annotated[float, Option(metavar="SECONDS", min=1, help="Length of the recording.")] = 600,
    layout: Annotated[Literal["line", "circle", "grid"], Option(help="Shape of the array.")] = "line",
    count: Annotated[
        int | None, Option(min=2, max=999, help="Number of stations; by default 51 (line), 10 (circle) or 9 (grid).")
    ] = None,
    spacing: Annotated[
        float | None, Option(metavar="M", min=0.01, help="Station spacing; by default 1 (line) or 8 (grid).")
    ] = None,
    angle: Annotated[float, Option(metavar="DEG", min=0, max=180, help="Angle between a line and the road.")] = 90,
    radius: Annotated[float, Option(metavar="M", min=0.1, help="Radius of a circle.")] = 15.0,
    stations: Annotated[
        Path | None, Option(metavar="FILE", help="Take the layout from a station table. The road runs along x = 0.")
    ] = None,
    layer: Annotated[
        list[str] | None,
        Option(metavar="M,VS,VP,DENSITY", help="A layer. Repeat from the top down; the last is the half-space."),
    ] = None,
    rate: Annotated[int, Option(metavar="HZ", min=10, max=20_000, help="Sampling rate.")] = 2000,
    band: Annotated[tuple[float, float], Option(metavar="HZ HZ", help="Frequency band of the traffic noise.")] = (
        10,
        60,
    ),
    three_component: Annotated[int, Option(metavar="N", min=0, help="Number of three-component stations.")] = 3,
    love: Annotated[float, Option(min=0, max=100, help="Amplitude of Love waves relative to Rayleigh waves.")] = 0,
    traffic: Annotated[float, Option(min=0, max=600, help="Vehicles per minute.")] = 6,
    one_way: Annotated[bool, Option("--one-way", help="Traffic in one direction only.")] = False,
    scenario: Annotated[
        list[str] | None,
        Option(
            help="What happens: a velocity change (step, patch, shallow, drift, daily or tunnel), other noise "
            "(city, street or disturbances) or a faulty station (clock, polarity, dead or silent). May be repeated."
        ),
    ] = None,
    onset: Annotated[
        float | None, Option(metavar="SECONDS", help="When a scenario begins; by default, half-way through.")
    ] = None,
    percent: Annotated[
        float | None,
        Option(
            min=-60,
            max=60,
            help="Size of the change; by default -0.5 (step), -3 (patch, shallow), -4 (tunnel), -0.1 a day (drift).",
        ),
    ] = None,
    depth: Annotated[
        tuple[float, float] | None, Option(metavar="M M", help="Confine the change to these depths.")
    ] = None,
    seed: Annotated[int, Option(min=0, help="Seed of the random noise.")] = 0,
) -> None:
    """Write a simulated roadside survey. The default is that of Son et al. (2023)."""
    from acquisition.simulator import survey as layouts
    from acquisition.simulator.ground import SOFT_SOIL, parse_layer
    from acquisition.simulator.scenarios import with_scenario
    from acquisition.simulator.writer import write_survey
    from acquisition.stations import read_stations

    terminal.one_thread()
    if stations is not None:
        placed = tuple(read_stations(stations))
    elif layout == "line":
        placed = layouts.line(count or 51, spacing or 1.0, angle)
    else:
        placed = layouts.circle(count or 10, radius) if layout == "circle" else layouts.grid(count or 9, spacing or 8.0)
    survey = layouts.Survey(
        stations=placed,
        duration_s=duration,
        rate_hz=rate,
        three_component=three_component,
        seed=seed,
        layers=tuple(map(parse_layer, layer)) if layer else SOFT_SOIL,
        love=love,
        band_hz=band,
        vehicles_per_minute=traffic,
        two_way=not one_way,
    )
    for name in scenario or []:
        survey = with_scenario(survey, name, duration / 2 if onset is None else onset, percent, depth)
    with terminal.progress("Simulating") as advance:
        write_survey(survey, out, lambda done_s: advance(done_s / duration))
    print(f"Wrote {duration:g} s of {len(survey.channels())} channels. Next:")
    print(f"  groundhum replay {out / 'waveforms'} --stations {out / 'stations.csv'} --out {out / 'results'}")


def publish(
    data: options.Data,
    to: Annotated[
        str, Option(metavar="URL", help="seedlink://HOST:PORT to listen on, or an mqtt:// or mqtts:// broker.")
    ] = "seedlink://127.0.0.1:18000",
    speed: Annotated[float, Option(min=0, help="Speed relative to real time; 0 is as fast as it is accepted.")] = 1,
    shuffle: Annotated[float, Option(metavar="SECONDS", min=0, help="Delay each packet by up to this long.")] = 0,
    duplicate: Annotated[float, Option(metavar="SHARE", min=0, max=1, help="Share of packets sent twice.")] = 0,
    lose: Annotated[float, Option(metavar="SHARE", min=0, max=1, help="Share of packets never sent.")] = 0,
    seed: Annotated[int, Option(help="Random seed for --shuffle, --duplicate and --lose.")] = 0,
    linger: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="SeedLink: stop this long after the end, not at Ctrl-C.")
    ] = None,
    topic: Annotated[str, Option(metavar="PREFIX", help="MQTT: topics are PREFIX/NET/STA/CHA.")] = "groundhum",
    payload: Annotated[Literal["miniseed", "json"], Option(help="MQTT: the packet format.")] = "miniseed",
    *,
    login: ServerLogin,
) -> None:
    """Send files over SeedLink or MQTT, as live stations would."""
    from acquisition import event_loop
    from acquisition.files.archive import Archive
    from acquisition.publish.playback import NetworkFaults, paced, schedule
    from monitor.config.load import validated
    from monitor.config.sections.connections import SourceSettings
    from monitor.demo.publishing import serve_seedlink

    address = validated(SourceSettings, {"url": to, **asdict(login)}, "--to")
    if address.is_datacast:
        raise InputError(f"--to {to}: give a seedlink:// or an mqtt:// address")
    if {"#", "+"} & set(topic):
        raise InputError(f"--topic {topic}: a prefix cannot hold the wildcards # or +")
    archive = Archive(data)
    packets, faults = archive.as_sent(_PACKET_S), NetworkFaults(shuffle, duplicate, lose, seed)

    def listening(port: int) -> None:
        print(
            f"Serving seedlink://{address.endpoint()[0]}:{port}; playback begins with the first client", file=sys.stderr
        )

    if address.is_mqtt:
        from acquisition.publish import mqtt

        timed = paced(schedule(packets, faults), speed)
        event_loop.run(mqtt.publish(timed, address.broker(), topic, payload == "json"))
    else:
        linger_s = math.inf if linger is None else linger
        event_loop.run(serve_seedlink(packets, list(archive.channels), address, speed, faults, linger_s, listening))
