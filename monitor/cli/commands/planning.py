"""The command that rates a layout of stations before a survey: array."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from acquisition.errors import InputError
from monitor.cli import options, terminal


def array(
    stations: Annotated[
        str, Argument(help="A station file, a site file, or a layout: triangle, hexagon, semicircle or line.")
    ],
    size: Annotated[float, Option(metavar="M", min=0.01, max=1e6, help="Diameter or length of a named layout.")] = 50,
    count: Annotated[int | None, Option(min=4, max=1000, help="Number of stations in a named layout.")] = None,
    road_bearing: Annotated[
        float | None,
        Option(metavar="DEG", min=-360, max=360, help="Rate a line against a road of this bearing from north."),
    ] = None,
    velocity: Annotated[float, Option(metavar="M/S", min=1, help="Expected phase velocity, to give the band.")] = 200,
    zones: options.Zones = None,
    plot: options.Plot = None,
    as_json: options.Json = False,
) -> None:
    """Say which wavelengths and depths a layout can resolve. The layout 'line' runs from west to east."""
    import numpy as np

    from acquisition.stations import Station, read_stations
    from monitor.analyses.array_design import array_design
    from monitor.runtime.site_file import load_site
    from processors.geometry import Geometry
    from processors.survey_design import LAYOUTS, layout

    if (path := Path(stations)).suffix.lower() == ".toml":
        if (named := load_site(path).stations) is None:
            raise InputError(f"{path}: names no station table")
        path, zones = named, zones or path
    if stations in LAYOUTS and not Path(stations).is_file():
        positions_m = layout(stations, size, count or LAYOUTS[stations])
        names = [str(number) for number in range(1, len(positions_m) + 1)]
        table = [Station(name, *place) for name, place in zip(names, positions_m.tolist())]
    else:
        table = read_stations(path)
        positions_m, names = np.array([(s.x_m, s.y_m) for s in table]), [s.name for s in table]
    if len(names) < 2:
        raise InputError(f"{stations}: an array needs at least two stations")
    geometry = Geometry(positions_m)
    design, lines = array_design(geometry, velocity, road_bearing)
    if zones is not None:
        from monitor.analyses.zone_design import zone_design

        design["zones"], of_zones = zone_design(load_site(zones).zone, table)
        lines += of_zones
    if plot is not None:
        from monitor.outputs.figures.layout import array_figure
        from monitor.outputs.figures.style import save

        save(array_figure(geometry, names), plot)
    terminal.show(design, "\n".join(lines), as_json)
