"""Figures of stored results."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from acquisition.errors import InputError
from monitor.snapshot import StoredStack
from monitor.store.store import Store
from processors.interferometry import Gather


def save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=130)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from error


def literal(text: str) -> str:
    """Keeps Matplotlib from reading a name as mathematics."""
    return text.replace("$", r"\$")


def log_frequency_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_xlabel("Frequency (Hz)")


def draw_gather(axes: Axes, gather: Gather, source: str) -> None:
    height_m = 1.2 * max(gather.offsets_m.max(), 1) / len(gather.offsets_m)
    for offset_m, trace in zip(gather.offsets_m, gather.traces):
        wiggle = offset_m + height_m * trace / np.abs(trace).max()
        axes.plot(gather.lags_s, wiggle, color="black", linewidth=0.4)
        axes.fill_between(
            gather.lags_s, offset_m, wiggle, where=wiggle > offset_m, interpolate=True, color="black", linewidth=0
        )
    axes.set(xlabel="Lag (s)", ylabel="Offset (m)", title=literal(f"Virtual gather, source {source}"))
    axes.margins(x=0)


def velocity_image(dispersion: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Frequencies, velocities and power [frequency, velocity] from 0 to 1, around the picks."""
    f, k, power = dispersion["frequencies_hz"], dispersion["wavenumbers_rad_m"], dispersion["power"]
    picked = np.array([(p["frequency_hz"], p["velocity_m_s"]) for p in dispersion["picks"]]).reshape(-1, 2)
    if len(picked):
        shown = (f > picked[:, 0].min() / 1.8) & (f < picked[:, 0].max() * 1.5)
        f, power = f[shown], power[shown]
    low, high = (0.5 * picked[:, 1].min(), 1.8 * picked[:, 1].max()) if len(picked) else (50, 1000)
    velocities = np.linspace(low, high, 200)
    image = np.array([np.interp(2 * np.pi * at / velocities, k, row, right=row.min()) for at, row in zip(f, power)])
    image -= image.min(axis=1, keepdims=True)
    return f, velocities, image / np.maximum(image.max(axis=1, keepdims=True), 1e-30)


def draw_dispersion(axes: Axes, dispersion: Mapping[str, Any]) -> None:
    f, velocities, image = velocity_image(dispersion)
    axes.pcolormesh(f, velocities, image.T, cmap="viridis", shading="gouraud", rasterized=True)
    for limit, label in zip(dispersion["limits_rad_m"], ("array's limits", None)):
        axes.plot(f, 2 * np.pi * f / limit, "--", color="white", linewidth=1, label=label)
    for mode in sorted({pick["mode"] for pick in dispersion["picks"]}):
        x, y, std = np.array(
            [(p["frequency_hz"], p["velocity_m_s"], p["std_m_s"]) for p in dispersion["picks"] if p["mode"] == mode]
        ).T
        colour = "black" if mode == 0 else "crimson"
        axes.errorbar(
            x, y, std, fmt="os^v"[mode % 4], color=colour, markersize=3, linewidth=0.8, label=f"mode {mode}, ±1 std"
        )
    log_frequency_axis(axes)
    axes.set(xlim=(f[0], f[-1]), ylim=(velocities[0], velocities[-1]), ylabel="Phase velocity (m/s)")
    axes.set_title(f"Dispersion ({dispersion['method'].replace('_', ' ')})")
    axes.legend(loc="upper right", facecolor="0.75")


def draw_hv(axes: Axes, stations: list[tuple[str, Mapping[str, Any]]]) -> None:
    for name, hv in stations:
        f, peak = hv["frequencies_hz"], hv["peak"]
        found = f"f0 {peak['f0_hz']:.2f} Hz" if peak["f0_hz"] else "no peak"
        (line,) = axes.plot(f, hv["curve"], linewidth=1.2, label=literal(f" {name}: {found}"))
        if peak["f0_hz"]:
            axes.plot(peak["f0_hz"], peak["amplitude"], "o", color=line.get_color())
        if len(stations) == 1:
            factor = np.exp(hv["log_std"])
            axes.fill_between(f, hv["curve"] / factor, hv["curve"] * factor, alpha=0.2, label="±1 log-normal std")
    log_frequency_axis(axes)
    axes.set(ylabel="H/V", title="H/V", ylim=(0, None))
    axes.margins(x=0)
    axes.grid(alpha=0.3)
    if len(stations) <= 10:
        axes.legend(fontsize="small")


def hv_figure(name: str, hv: Mapping[str, Any]) -> Figure:
    figure = Figure(figsize=(7, 4.5), layout="constrained")
    draw_hv(figure.subplots(), [(name, hv)])
    return figure


def run_figure(store: Store) -> Figure:
    run = store.get("run") or {}
    figure = Figure(figsize=(13, 8.5), layout="constrained")
    gather, dispersion, hv, quality = figure.subplots(2, 2).flat
    if run.get("gather"):
        stack = StoredStack(store, "run")
        draw_gather(gather, stack.gather(), stack.names[stack.source])
        _draw_quality(quality, store)
    if run.get("dispersion"):
        draw_dispersion(dispersion, run["dispersion"])
    if run.get("hv"):
        draw_hv(hv, run["hv"])
    for axes in figure.axes:
        axes.set_visible(axes.has_data())
    return figure


def _draw_quality(axes: Axes, store: Store) -> None:
    history = list(store.points("gather"))
    minutes = [(point.time_ns - history[0].time_ns) / 60e9 for point in history]
    labels = {
        "rms_ratio": "RMS ratio (low is good)",
        "taup_concentration": "tau-p concentration",
        "convergence": "convergence",
    }
    for name, label in labels.items():
        axes.plot(minutes, np.array([point.fields.get(name, np.nan) for point in history]), label=label)
    axes.set(
        xlabel="Minutes from the first stack", ylabel="Ratio", title="Quality of the rolling gather", ylim=(0, 1.05)
    )
    axes.legend(fontsize="small")
