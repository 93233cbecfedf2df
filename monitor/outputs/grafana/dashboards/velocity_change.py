"""Has the ground changed, at what depth and where, or was it only the weather or the noise?"""

from grafana_foundation_sdk.models.dashboard import Dashboard, Panel

from monitor.outputs.grafana import scales
from monitor.outputs.grafana.layout import dashboard
from monitor.outputs.grafana.panels import Column, graph, selected, table, with_ranges_named
from monitor.outputs.grafana.queries import SITE, STATIONS, Query, history, newest
from monitor.outputs.grafana.shared_panels import USABLE_READINGS, array_change, condition

_READING = {"dv/v": Column('"percent"', scales.PERCENT), "Error": Column('"error_percent"', scales.PERCENT)}
_WEATHER_BRIDGED_S = 2 * 3600  # it has a point for each hour


def build() -> Dashboard:
    rows = [condition(), [array_change()], _zones(), _weather(), _depths(), _places(), _checks()]
    return dashboard("velocity-change", "Velocity change", rows, "stations")


def _zones() -> list[Panel]:
    columns = {
        "zone": Column(""),
        "Level": Column('"level"', scales.ZONE_LEVEL),
        **_READING,
        "Time": Column("", scales.DATE),
    }
    query, about = newest("zone", selected(columns), ["zone"], SITE), "Each zone's last level in the time range."
    instruments = history("instrument", {"value": 'mean("value")'}, "name")
    return [
        table("Zones", about, query, columns, ("dv/v", False)),
        graph(
            "dv/v by zone",
            "Against each zone's reference.",
            history("zone", {"change": 'mean("percent")'}, "zone"),
            scales.PERCENT,
        ),
        graph(
            "Other instruments",
            "Each in its own unit. Click a name to see it alone.",
            instruments,
            scales.NUMBER,
            _WEATHER_BRIDGED_S,
        ),
    ]


def _weather() -> list[Panel]:
    def of(name: str, quantity: str, aggregate: str) -> Query:
        return history("weather", {name: f'{aggregate}("value")'}, where=f"{SITE} AND \"quantity\" = '{quantity}'")

    about = "From the site file's [[weather]]."
    return [
        graph("Temperature", about, of("temperature", "temperature_c", "mean"), scales.CELSIUS, _WEATHER_BRIDGED_S),
        graph("Rain", f"In each interval. {about}", of("rain", "rain_mm", "sum"), scales.RAIN, are_bars=True),
        graph("Water level", about, of("water level", "water_level_m", "mean"), scales.METRES, _WEATHER_BRIDGED_S),
    ]


def _depths() -> list[Panel]:
    bands = history("dvv_band", {"change": 'mean("percent")'}, "band")
    columns = {
        "From": Column('"low_hz"', scales.HERTZ),
        "To": Column('"high_hz"', scales.HERTZ),
        "Depth": Column('"depth_m"', scales.METRES),
        **_READING,
    }
    about = "Each band's last reading in the time range, and roughly the depth that it senses."
    return [
        with_ranges_named(graph("dv/v by band", "Lower bands reach deeper.", bands, scales.PERCENT), "Hz"),
        table(
            "How deep",
            about,
            newest("dvv_band", selected(columns), ["band"], SITE),
            columns,
            ("From", True),
            ("Time", "band"),
        ),
    ]


def _places() -> list[Panel]:
    extremes = history(
        "dvv_place", {"slowest place": 'min("percent")', "fastest place": 'max("percent")'}, where=STATIONS
    )
    columns = {"station": Column(""), **_READING, "Time": Column("", scales.DATE)}
    query = newest("dvv_place", selected(columns), ["station"], STATIONS)
    return [
        graph("dv/v by place", "Choose a station at the top to see the ground around it.", extremes, scales.PERCENT),
        table(
            "Where", "Each place's last reading in the time range, the slowest first.", query, columns, ("dv/v", False)
        ),
    ]


def _checks() -> list[Panel]:
    methods = {"stretching": 'mean("percent")', "moving windows": 'mean("mwcs_percent")'}
    spectrum = history("noise", {"level": 'mean("level_change_db")', "spectrum's shape": 'mean("recolouring_db")'})
    return [
        graph(
            "Two methods",
            "A real change shows in both.",
            history("dvv", methods, where=USABLE_READINGS),
            scales.PERCENT,
        ),
        graph(
            "Change of the noise",
            "Against the baseline. Other traffic can imitate a change.",
            spectrum,
            scales.DECIBELS,
        ),
    ]
