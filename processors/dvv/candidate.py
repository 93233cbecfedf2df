"""Steps on their way to being a reference."""

from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from processors.dvv.library import Recording
from processors.dvv.noise_field import steps_differ
from processors.dvv.pairs import PairSums, SumsState, pack, unpack
from processors.dvv.source_variation import to_phases

_MOST_STRAYS = 3  # in a row; a lorry or an earthquake is over by then
_OWN_VARIANCE = 1.5  # over a plain mean's: readings are skewed by oblique waves, and weighted otherwise than a stack
_MOST_OWN_ERROR = 2.0  # percent; the filter's prior where nothing could be read


@dataclass(frozen=True, eq=False)
class Step:
    sums: PairSums
    description: np.ndarray  # of its noise
    spectra: np.ndarray | None  # [window, station, frequency]; zero without data


class CandidateState(TypedDict):
    parts: list[SumsState]
    descriptions: list[np.ndarray]
    matches: list[tuple[float, float]]
    variances: list[np.ndarray]
    phases: list[np.ndarray]
    strays: int


@dataclass(eq=False)
class Candidate:
    parts: list[PairSums] = field(default_factory=list)
    descriptions: list[np.ndarray] = field(default_factory=list)  # of each step's noise
    matches: list[tuple[float, float]] = field(
        default_factory=list
    )  # similarity and misfit of the steps that were read
    variances: list[np.ndarray] = field(default_factory=list)  # [series] of those readings
    phases: list[np.ndarray] = field(default_factory=list)  # [window, station, frequency] of some windows
    strays: int = 0

    def __len__(self) -> int:
        return len(self.descriptions)

    def admits(self, description: np.ndarray) -> bool:
        """A few minutes of another source would bias every reading against the reference, so they are left out.

        When they last, the noise has changed, and the candidate begins again.
        """
        if not self.descriptions or not steps_differ(description, np.mean(self.descriptions, axis=0)):
            self.strays = 0
            return True
        self.strays += 1
        if self.strays >= min(_MOST_STRAYS, len(self)):
            self.clear()
        return not self.descriptions

    def add(self, step: Step, stride: int | None, steps: int, parts: int) -> None:
        """The candidate is to have so many `steps`, in so many `parts`, and the phases of every `stride`-th window."""
        if len(self) * min(parts, steps) // steps >= len(self.parts):
            self.parts.append(step.sums)
        else:
            self.parts[-1] += step.sums
        if stride is not None and step.spectra is not None:
            self.phases.append(to_phases(step.spectra[-len(self) * len(step.spectra) % stride :: stride]))
        self.descriptions.append(step.description)

    def clear(self) -> None:
        self.parts, self.descriptions, self.matches, self.variances, self.phases = [], [], [], [], []
        self.strays = 0

    def recording(self, stretch: float) -> Recording:
        phases = np.concatenate(self.phases) if self.phases else None
        return Recording(tuple(self.parts), np.mean(self.descriptions, axis=0), stretch, phases)

    def own_error(self, series: int, scale: np.ndarray | float = 1.0) -> np.ndarray:
        """[series] that the reference's own noise gives all readings against it. `scale` is that of formal errors."""
        variances = np.nan_to_num([*self.variances, np.full(series, np.inf)], nan=np.inf, posinf=np.inf)
        median = np.sort(variances, axis=0)[(len(variances) - 1) // 2]
        return np.asarray(np.minimum(scale * np.sqrt(_OWN_VARIANCE * median / len(self)), _MOST_OWN_ERROR))

    def state(self) -> CandidateState:
        return {
            "parts": pack(self.parts),
            "descriptions": self.descriptions,
            "matches": self.matches,
            "variances": self.variances,
            "phases": self.phases,
            "strays": self.strays,
        }

    @classmethod
    def restored(cls, state: CandidateState) -> "Candidate":
        lists = (state["descriptions"], state["matches"], state["variances"], state["phases"])
        return cls(unpack(state["parts"]), *lists, state["strays"])
