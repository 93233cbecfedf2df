"""Panels that appear on more than one dashboard."""

from grafana_foundation_sdk.models.dashboard import Panel

from monitor.outputs.grafana import scales
from monitor.outputs.grafana.panels import graph, table
from monitor.outputs.grafana.queries import history


def array_change() -> Panel:
    series = {
        "dv/v": 'mean("percent")',
        "low": 'mean("percent") - mean("error_percent")',
        "high": 'mean("percent") + mean("error_percent")',
    }
    about = "Against the baseline, with one standard error; negative is slower. Dashes mark the default alert level."
    return graph("dv/v of the array", about, history("dvv", series), scales.CHANGE)


def alert_log(by: tuple[str, ...] = ()) -> Panel:
    columns = {
        "State": ("state", scales.ALERT_STATE),
        "Kind": ("kind", scales.ALERT_KIND),
        "Severity": ("severity", scales.SEVERITY),
        "Where": ("station", scales.PLAIN),
        "Message": ("message", scales.PLAIN),
        "ID": ("id", scales.PLAIN),
    }
    about = "A site's last 100 alert events in the time range. Acknowledge one with groundhum alerts --ack ID."
    return table("Alerts", about, "alert", columns, by, rows=100)
