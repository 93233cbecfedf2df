"""Switches the monitor's mechanisms off, so that the scoreboard shows what each one earns."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np

_NO_LINES = dict.fromkeys(("_narrow_peaks", "_strong_peaks"), lambda stack: np.zeros(len(stack.sums), dtype=bool))
SWITCHES = {
    "source_variation": patch("processors.dvv.references.reference.gls_template", lambda *_: None),
    "bias": patch("processors.dvv.measuring.step_reader._BIAS_PER_MISFIT", 0.0),
    "references": patch("processors.dvv.measuring.step_reader.StepReader.is_novel", lambda *_: False),
    "holding": patch("processors.dvv.measuring.meter._OTHER_WAVEFORM", np.inf),
    "machine_lines": patch.multiple("processors.dvv.correlations.machine_lines", **_NO_LINES),
    "wander": patch("processors.dvv.seasons.usual._WANDER_SIGMAS", 0.0),
}


@contextmanager
def without(names: Iterable[str]) -> Iterator[None]:
    """The second opinion by MWCS is always off, for speed: no alert depends on it."""
    with ExitStack() as switched:
        switched.enter_context(patch("processors.dvv.measuring.meter.DvvMeter.second_opinion", lambda *_: None))
        for name in names:
            switched.enter_context(SWITCHES[name])
        yield
