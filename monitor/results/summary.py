"""A whole run's results in brief: as summary.json, and as text for the terminal."""

import json
from pathlib import Path
from typing import Any, cast

import numpy as np

from acquisition.packet import NS, iso_time
from monitor.alerts.lifecycle import read_alerts
from monitor.results import wording
from monitor.results.condition.status import read_status
from monitor.results.json_values import json_ready
from monitor.results.sensor_changes import read_sensor_changes
from monitor.results.zones import zone_line
from monitor.store.deployments import read_deployments
from monitor.store.documents.results import PRODUCT_RESULTS, PROFILE, RUN, mode_ambiguities_of, picks_of
from monitor.store.points import Point, with_error
from monitor.store.reference import referenced
from monitor.store.store import Store

_DVV_HISTORY_NS = 31 * 86400 * NS  # older readings are only in the store
_DVV_FIELDS = ("percent", "error_percent", "mwcs_percent", "sensitivity_percent", "held")

Summary = dict[str, Any]  # plain JSON values, whose keys docs/reference/outputs.md describes


def summarize_run(store: Store) -> Summary:
    """Collect the contents of summary.json, with each per-step product's document under the product's name."""
    with store.transaction(write=False):
        run, profile, products = store.get(RUN), store.get(PROFILE), store.get(PRODUCT_RESULTS)
        status = read_status(store)
    dispersion, end_ns = (run["dispersion"], run["end_ns"]) if run else (None, None)
    since_ns = max((end_ns or 0) - _DVV_HISTORY_NS, read_deployments(store)["since_ns"])
    readings = referenced(store, store.points("dvv", since_ns, end_ns or 0))
    summary = {
        "site": status["site"],
        "deployment": status["deployments"]["present"],
        "start": status["start"],
        "end": status["end"],
        "verdict": status["verdict"],
        "plan": status["plan"],
        "dispersion": picks_of(run),
        "love_dispersion": run.get("love", []) if run else [],
        "ellipticity": run.get("ellipticity", []) if run else [],
        "mode_doubts": mode_ambiguities_of(run),
        "dispersion_method": dispersion["method"] if dispersion else None,
        "no_dispersion": run["no_dispersion"] if run else "no data",
        "withheld": dispersion["withheld"] if dispersion else [],
        "gather": run["gather"] if run and run["gather"] else {"rms_ratio": None, "taup_concentration": None},
        "hv": {name: station["peak"] for name, station in run["hv"]} if run else {},
        "profile": profile and {key: value for key, value in profile.items() if not isinstance(value, np.ndarray)},
        "no_profile": status["withheld"]["profile"],
        "no_image": status["withheld"]["image"],
        "baseline": status["baseline"],
        "reference_period": status["reference_period"],
        "dvv": [_dvv_row(p) for p in readings if "percent" in p.fields],
        "zones": status["zones"],
        "alerts": read_alerts(store),
        "dropped_packets": status["dropped_packets"],
        "unknown_stations": status["unknown_stations"],
        "unused_channels": status["unused_channels"],
        "sensor_changes": read_sensor_changes(store, read_deployments(store)["since_ns"], end_ns or 0),
    }
    added = {name: document for name, document in (products or {}).items() if name not in summary}
    return cast(Summary, json_ready({**summary, **added}))


def write_summary(store: Store, folder: Path) -> Summary:
    summary = summarize_run(store)
    draft = folder / "summary.json.part"
    draft.write_text(json.dumps(summary, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
    draft.replace(folder / "summary.json")
    return summary


def _dvv_row(reading: Point) -> dict[str, object]:
    return {"time": iso_time(reading.time_ns), **{name: reading.fields.get(name) for name in _DVV_FIELDS}}


def summary_text(summary: Summary, folder: object) -> str:
    if summary["end"] is None:
        return "\n".join(["No data came.", *(f"Fix: {fix}" for fix in summary["verdict"]["fixes"])])
    still_open = sum(not alert["resolved"] for alert in summary["alerts"])
    lines = [f"{still_open} ALERT{'S ARE' if still_open > 1 else ' IS'} OPEN; see below."] * bool(still_open)
    lines += [*wording.verdict_lines(summary["verdict"]), "", f"Data:       {summary['start']} to {summary['end']}"]
    gather = summary["gather"]
    if gather["rms_ratio"] is not None:
        lines.append(f"Gather:     {wording.gather_line(gather)}")
    lines.append(f"Dispersion: {wording.curve_line(summary['dispersion'], summary['no_dispersion'])}")
    lines += [f"            {line}" for line in wording.ambiguous_mode_lines(summary["mode_doubts"])]
    lines += [f"H/V:        {name}: {wording.hv_line(peak)}" for name, peak in summary["hv"].items()]
    if profile := summary["profile"]:
        lines.append(f"Vs30:       {wording.vs30_words(profile)}")
        lines += [f"            {advice}" for advice in (profile.get("to_settle"),) if advice]
    elif summary["dispersion"]:
        lines.append(f"Vs30:       none: {summary['no_profile']}")
    if summary["dispersion"] and summary["no_image"] not in (None, summary["no_profile"]):
        lines.append(f"Image:      none: {summary['no_image']}")
    if summary["dvv"]:
        last = summary["dvv"][-1]
        lines.append(f"dv/v:       {with_error(last['percent'], last['error_percent'])} at {last['time']}")
        if (smallest := last["sensitivity_percent"]) is not None and not last["held"]:
            lines[-1] += f"; a further step of {smallest:.1f}% would be found"
    else:
        lines.append(f"dv/v:       none yet; baseline {wording.baseline_line(summary['baseline'])}")
    lines += [f"Zone:       {zone_line(zone)}" for zone in summary["zones"]]
    lines += [f"Alert:      {wording.alert_line(alert)}" for alert in summary["alerts"][-20:]]
    lines += [f"Sensor:     {change['message']}" for change in summary["sensor_changes"][-5:]]
    lines += [f"Not used:   {line}" for line in wording.unused_lines(summary["unused_channels"])]
    if dropped := summary["dropped_packets"]:
        lines.append(f"Dropped:    {wording.dropped_words(dropped)}")
    return "\n".join([*lines, f"Results:    {folder}"])
