"""A dispersion image with its picks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from monitor.figures.style import log_frequency_axis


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


def draw_picks(axes: Axes, picks: Sequence[Mapping[str, Any]]) -> None:
    for mode in sorted({pick["mode"] for pick in picks}):
        x, y, std = np.array(
            [(p["frequency_hz"], p["velocity_m_s"], p["std_m_s"]) for p in picks if p["mode"] == mode]
        ).T
        colour = "black" if mode == 0 else "crimson"
        axes.errorbar(
            x, y, std, fmt="os^v"[mode % 4], color=colour, markersize=3, linewidth=0.8, label=f"mode {mode}, ±1 std"
        )


def draw_dispersion(axes: Axes, dispersion: Mapping[str, Any]) -> None:
    f, velocities, image = velocity_image(dispersion)
    axes.pcolormesh(f, velocities, image.T, cmap="viridis", shading="gouraud", rasterized=True)
    for limit, label in zip(dispersion["limits_rad_m"], ("array's limits", None)):
        axes.plot(f, 2 * np.pi * f / limit, "--", color="white", linewidth=1, label=label)
    draw_picks(axes, dispersion["picks"])
    log_frequency_axis(axes)
    axes.set(xlim=(f[0], f[-1]), ylim=(velocities[0], velocities[-1]), ylabel="Phase velocity (m/s)")
    axes.set_title(f"Dispersion ({dispersion['method'].replace('_', ' ')})")
    axes.legend(loc="upper right", facecolor="0.75")
