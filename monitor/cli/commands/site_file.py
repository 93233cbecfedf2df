"""The command that writes a site file: init."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from acquisition.errors import InputError
from monitor.cli import options
from monitor.cli.option_groups import Fibre, ServerLogin


def init(
    data: Annotated[
        list[str], Argument(metavar="DATA_OR_URL", help="Files, folders, seedlink://, mqtt://, udp:// or fdsn://.")
    ],
    stations: Annotated[
        Path | None,
        Option(metavar="FILE", help="Station table or StationXML; by default, from the files or data centre."),
    ] = None,
    name: Annotated[str | None, Option(help="The site's name; by default, that of the station file.")] = None,
    wait: Annotated[float, Option(metavar="SECONDS", min=0, help="How long to listen to a server.")] = 20,
    topic: Annotated[str | None, Option(help="MQTT topic filter.")] = None,
    watch: Annotated[bool, Option("--watch", help="Let the monitor keep reading the folders as files come.")] = False,
    zones: options.Zones = None,
    *,
    login: ServerLogin,
    fibre: Fibre,
) -> None:
    """Print a short, commented site file that fits the array."""
    from monitor.analyses.zone_design import zone_design
    from monitor.config.load import validated
    from monitor.config.plan import make_plan
    from monitor.config.settings import Site
    from monitor.config.setup import Setup
    from monitor.config.template import site_text
    from monitor.pipeline.dvv.storage import storage_words
    from monitor.runtime.first_look import channels_of
    from monitor.runtime.site_file import load_site

    given = {"topic": topic, **asdict(login), "ca_file": login.ca_file and login.ca_file.resolve()}
    extras = {key: str(value) for key, value in given.items() if value}
    sources: list[dict[str, object]] = [
        {"url": item, **extras} if "://" in item else {"path": str(Path(item).resolve())} for item in data
    ]
    if watch and any("url" in source for source in sources):
        raise InputError("--watch applies only to folders")
    sources = [source | {"watch": True} for source in sources] if watch else sources
    site = validated(Site, {"stations": stations, "source": sources, "fibre": fibre.settings()}, "the address")
    plan = make_plan(site, channels := channels_of(site, wait))
    if stations is not None:
        name = name or stations.stem.removesuffix("stations").strip("_-. ") or stations.resolve().parent.name
    name = name or (Path(data[0]).resolve().stem if "path" in sources[0] else channels.names[0])
    storage = storage_words(Setup(site, plan, channels))
    wanted = load_site(zones).zone if zones else ()
    rated = list(zip(zone_design(wanted, channels.stations)[1], wanted))
    print(
        site_text(name, stations, sources, fibre.settings() if channels.is_fibre else None, plan, storage, rated),
        end="",
    )
