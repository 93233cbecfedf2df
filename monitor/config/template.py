"""Writes a short, commented site file that fits an array."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from monitor.config.plan import Plan
from monitor.config.sections.zones import ZoneSettings

Section = Mapping[str, object]
_FIBRE = """\
# stretch_m = [0, 500]  # along the fibre; choose a straight one
# channel_step = 4
# taps = "taps.csv"  # distance, x, y
"""


def site_text(
    name: str,
    stations: Path | None,
    sources: Sequence[Section],
    fibre: Section | None,
    plan: Plan,
    storage: str,
    zones: Sequence[tuple[str, ZoneSettings]] = (),
) -> str:
    """Each of the `zones` comes with a comment."""

    def lines(section: Section) -> str:
        return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in section.items())

    head = lines({"name": name} | ({"stations": str(stations.resolve())} if stations else {}))
    blocks = [f"[[source]]\n{lines(source)}" for source in sources]
    if fibre is not None:
        blocks.append(f"[fibre]\n{lines(fibre) or _FIBRE}")
    blocks += [f"# {words}\n[[zone]]\n{lines(zone.model_dump(exclude_defaults=True))}" for words, zone in zones]
    hv = f"[hv]\n# window_s = {plan.hv_windows * plan.window_s:g}\n"
    hv += f"# band_hz = [{plan.hv_band_hz[0]:g}, {plan.hv_band_hz[1]:g}]\n\n"
    sections = "\n".join(blocks)
    return f"""\
# {plan.describe()}.
# Commented values are what groundhum chooses for this array; the manual's "Settings" page lists every setting.
{head}output = "out"  # relative paths start at this file's folder
# road_bearing_deg = 0  # clockwise from north; the verdict then rates a line's direction

{sections}
[windows]
lateness_s = 30  # results wait this long for a packet, and are revised if it comes later
# length_s = {plan.window_s:g}
# rate_hz = {plan.grid.rate_hz:g}

[stack]
# method = "coherence"  # or correlation, normalized, deconvolution
# length_s = {plan.stack_s:g}
# band_hz = [{plan.band_hz[0]:.2g}, {plan.band_hz[1]:.3g}]
# gate.mode = "screen"  # leaves out knocks, earthquakes and piling; or "keep" (only vehicles), "reject", "off"

[dispersion]
# method = "{"phase_shift" if plan.geometry.is_line else "capon"}"

{hv * (fibre is None)}[alerts]
# threshold_percent = 0.3  # the smallest sudden velocity change that raises an alert

[store]
# {storage}
# correlations_keep_days = 730  # older ones are deleted

# [[zone]]  # 'groundhum array site.toml' says whether the layout can see its triggers
# name = "North"
# stations = ["S00?"]
# amber_percent = 1
# red_percent = 2

# [[weather]]
# path = "weather.csv"  # time, and any of temperature_c, rain_mm, water_level_m

# [[notify]]
# url_env = "ALERT_URL"  # a webhook, an MQTT broker, or any Apprise address

# [heartbeat]
# url_env = "HEARTBEAT_URL"  # of Healthchecks or Uptime Kuma, which notice if the monitor dies

# [influxdb]
# url = "http://127.0.0.1:8086"
# version = 2
# token_env = "INFLUXDB_TOKEN"
"""
