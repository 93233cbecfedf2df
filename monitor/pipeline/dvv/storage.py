"""Works out beforehand what a site's correlations will take on disk."""

import numpy as np

from monitor.alerts.lifecycle import OpenAlerts
from monitor.config.setup import Setup
from monitor.pipeline.dvv.stage import DvvStage
from monitor.pipeline.sensors import Sensors
from processors.dvv.seasons.weather import NO_WEATHER


def storage_words(setup: Setup) -> str:
    """Return sentences on how long the correlations are kept in full, and on the size of a year of them."""
    stage = DvvStage(setup, Sensors(setup.channels), OpenAlerts(), lambda: NO_WEATHER)
    stations = [station for _, station in setup.channels.holders]
    stage.components.choose_witnesses(np.flatnonzero(np.bincount(stations) == 3))
    if (kept := stage.retention()) is None:
        return "No correlations are stored, since no two stations are paired."
    return (
        f"A year of correlations will take up to {kept.bytes_after(365) / 1e9:.2g} GB: every step for "
        f"{kept.full_days:.2g} days, hourly sums up to {kept.hourly_days:.0f} days, and then daily sums."
    )
