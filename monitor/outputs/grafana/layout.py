"""What surrounds the panels: the grid, the variables, the alert annotations and the links between dashboards."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models import dashboard as model

from monitor.outputs.grafana.queries import DATA_SOURCE, EVER, SITE

_GRID_COLUMNS = 24
_TAG = "groundhum"


@dataclass(frozen=True)
class _Events(Dataquery):
    """An annotation's query, in the shape that the InfluxDB data source's own editor saves."""

    text: str
    tags: str
    end: str = ""  # the column of a region's end, in milliseconds

    def to_json(self) -> dict[str, object]:
        columns = {"titleColumn": "title", "textColumn": "text", "tagsColumn": self.tags}
        columns |= {"timeEndColumn": self.end} if self.end else {}
        return {"refId": "Anno", "fromAnnotations": True, "rawQuery": True, "query": self.text, **columns}


def dashboard(
    name: str, title: str, rows: Sequence[Sequence[model.Panel]], scope: Literal["fleet", "site", "stations"]
) -> model.Dashboard:
    """Assemble a dashboard from rows of panels. The panels of a row share its width equally."""
    # A replay has no heartbeat, and a monitor that has received no data yet has no stations.
    sites = f'SHOW TAG VALUES FROM "heartbeat", "station" WITH KEY = "site" WHERE {EVER}'
    stations = f'SHOW TAG VALUES FROM "station" WITH KEY = "station" WHERE {SITE} AND $timeFilter'
    variables = [_variable("site", sites, several=scope == "fleet")]
    if scope == "stations":
        variables.append(_variable("station", stations, several=True))
    others = model.DashboardLink(
        "groundhum", model.DashboardLinkType.DASHBOARDS, tags=[_TAG], keep_time=True, include_vars=scope != "fleet"
    )
    return model.Dashboard(
        uid=f"groundhum-{name}",
        title=title,
        tags=[_TAG],
        refresh="1m",
        graph_tooltip=model.DashboardCursorSync.CROSSHAIR,
        time=model.DashboardDashboardTime("now-6h", "now"),
        panels=[*_placed(rows)],
        templating=model.DashboardDashboardTemplating(variables),
        annotations=model.AnnotationContainer(_annotations()),
        links=[others],
    )


def _placed(rows: Sequence[Sequence[model.Panel]]) -> list[model.Panel]:
    placed: list[model.Panel] = []
    top = 0
    for row in rows:
        width, height = _GRID_COLUMNS // len(row), max(panel.grid_pos.h for panel in row if panel.grid_pos)
        for at, panel in enumerate(row):
            panel.id_val, panel.grid_pos = len(placed) + 1, model.GridPos(height, width, at * width, top)
            placed.append(panel)
        top += height
    return placed


def _variable(name: str, query: str, several: bool) -> model.VariableModel:
    return model.VariableModel(
        model.VariableType.QUERY,
        name,
        label=name.title(),
        query=query,
        datasource=DATA_SOURCE,
        refresh=model.VariableRefresh.ON_TIME_RANGE_CHANGED,
        sort=model.VariableSort.ALPHABETICAL_ASC,
        allow_custom_value=False,
        multi=several,
        include_all=several,
        all_value=".*" if several else None,
        current=model.VariableOption(text="All", value="$__all") if several else None,
    )


def _annotations() -> list[model.AnnotationQuery]:
    scope = f"WHERE {SITE} AND $timeFilter"
    # Grafana drops a row that has an empty column, so severity, which old alerts lack, is left out.
    columns = '"kind" AS "title", "message" AS "text", "site", "station", "state"'
    alerts = _Events(f'SELECT {columns} FROM "alert" {scope}', "site,station,state")
    columns = '"station" AS "title", "message" AS "text", "site"'
    sensors = _Events(f'SELECT {columns} FROM "sensor_change" {scope}', "site")
    # Works that began before the time range may reach into it.
    columns = '"by" AS "title", "note" AS "text", "end_ms", "site"'
    works = _Events(
        f'SELECT {columns} FROM "works" WHERE {SITE} AND "cancelled" = false AND {EVER} AND time < now() + 365d',
        "site",
        "end_ms",
    )
    return [
        model.AnnotationQuery("Planned works", DATA_SOURCE, icon_color="#b08d57", target=works),
        model.AnnotationQuery("Alerts", DATA_SOURCE, icon_color="red", target=alerts),
        model.AnnotationQuery("Changes of sensors", DATA_SOURCE, icon_color="purple", target=sensors),
    ]
