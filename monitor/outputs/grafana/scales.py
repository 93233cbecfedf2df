"""How each quantity is shown: its unit, and the levels or words that colour it.

Only the monitor's own "all is well" is green. A value that raises no concern has the colour of text.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import get_args

from grafana_foundation_sdk.models import dashboard as model

from monitor.config.sections.alerts import SEVERITIES, AlertKind
from monitor.outputs.grafana.queries import SILENT
from monitor.results.condition.stations import COUPLING_DB, HUM_DB, LEVEL_DB, MAX_CLIPPED, MIN_WHOLE

GREY = "#8e8e8e"
_LOWEST = -1e9  # the usual null would count as zero in a column's own thresholds


@dataclass(frozen=True)
class Scale:
    unit: str = "none"  # Grafana's identifier for it
    decimals: int | None = None
    base: str = "text"  # the colour below the first step
    steps: tuple[tuple[float, str], ...] = ()  # rising levels, each with the colour from there up
    words: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # a value's text and colour
    limits: tuple[float | None, float | None] = (None, None)

    def field_config(self) -> model.FieldConfig:
        steps = [model.Threshold(_LOWEST, self.base), *(model.Threshold(*step) for step in self.steps)]
        words = {value: model.ValueMappingResult(*shown) for value, shown in self.words.items()}
        return model.FieldConfig(
            unit=self.unit,
            decimals=self.decimals,
            min_val=self.limits[0],
            max_val=self.limits[1],
            thresholds=model.ThresholdsConfig(model.ThresholdsMode.ABSOLUTE, steps),
            mappings=[model.ValueMap(words)] if words else [],
        )


def _words(*shown: tuple[str, str]) -> dict[str, tuple[str, str]]:
    return {str(number): one for number, one in enumerate(shown)}


PLAIN = Scale()
NUMBER = Scale(decimals=2)
COUNT = Scale(decimals=0, limits=(0, None))
SECONDS = Scale("s")
HERTZ = Scale("hertz", 2)
METRES = Scale("suffix:m", 1)
VELOCITY = Scale("velocityms", 0)
PERCENT = Scale("percent", 2)
DECIBELS = Scale("dB", 1)
CELSIUS = Scale("celsius", 1)
RAIN = Scale("suffix:mm", 1, limits=(0, None))
VOLTS = Scale("volt", 2)
SIGNAL = Scale("dBm", 0)
SHARE = Scale("percentunit", limits=(0, 1))
AGO = Scale("dateTimeFromNow")
DATE = Scale("time:YYYY-MM-DD HH:mm")

_SEVERITIES = tuple(zip(SEVERITIES, ("yellow", "orange", "red")))
_UNKNOWN = {str(SILENT): ("-", GREY)}
LEVEL = Scale(
    base=GREY,
    words=_words(("all is well", "green"), ("waiting", GREY), *_SEVERITIES) | {str(SILENT): ("NO HEARTBEAT", "red")},
)
ZONE_LEVEL = Scale(
    base=GREY,
    words={
        "green": ("green", "text"),
        "amber": ("amber", "orange"),
        "red": ("red", "red"),
        "unknown": ("unknown", GREY),
    },
)
SEVERITY = Scale(words={name: (name, colour) for name, colour in _SEVERITIES} | _words(*_SEVERITIES))
TROUBLES = Scale(decimals=0, steps=((1, "orange"),), words=_UNKNOWN)
PASSED = Scale(words={"true": ("yes", "text"), "false": ("no", "orange")})
ALERT_KIND = Scale(words={kind: (kind.replace("_", " "), "text") for kind in get_args(AlertKind)})
FAULT = Scale(words={kind: (kind.replace("_", " "), "red") for kind in get_args(AlertKind)})
USABLE = Scale("percentunit", 0, "red", ((0.5, "orange"), (MIN_WHOLE, "text")))
CLIPPED = Scale("percentunit", 0, steps=((MAX_CLIPPED, "orange"),))
HUM = Scale("dB", 0, steps=((HUM_DB, "orange"),))
COUPLING = Scale("dB", 0, steps=((COUPLING_DB, "orange"),))
LEVEL_DIFFERENCE = Scale("dB", 0, "orange", ((-LEVEL_DB, "text"), (LEVEL_DB, "orange")))
