"""Steps on their way to being a reference."""

from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np

from processors.dvv.correlations.pairs import PairSums, SumsState, pack, unpack
from processors.dvv.references.library import Recording
from processors.dvv.references.source_variation import to_phases

_MOST_STRAYS = 3  # in a row; a lorry is over by then. A long candidate bears a third of its length.
OWN_VARIANCE = 1.5  # over a plain mean's: readings are skewed by oblique waves, and weighted otherwise than a stack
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
    is_novel: bool


@dataclass(eq=False)
class Candidate:
    parts: list[PairSums] = field(default_factory=list)
    descriptions: list[np.ndarray] = field(default_factory=list)  # of each step's noise
    # Of a baseline's steps that could be read: similarity and misfit, and the variance [series] of the readings.
    matches: list[tuple[float, float]] = field(default_factory=list)
    variances: list[np.ndarray] = field(default_factory=list)
    phases: list[np.ndarray] = field(default_factory=list)  # [window, station, frequency] of some windows
    strays: int = 0
    is_novel: bool = False

    def __len__(self) -> int:
        return len(self.descriptions)

    def admits(self, is_novel: bool) -> bool:
        """Steps that no reference describes are not mixed with those that one does. A few strays are left out.

        When they last, the noise has changed, and the candidate begins again.
        """
        self.strays = (self.strays + 1) * (is_novel != self.is_novel)
        if self.strays >= min(max(_MOST_STRAYS, len(self) / _MOST_STRAYS), len(self)):
            self.clear()
            self.is_novel = is_novel
        return not self.strays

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

    def own_error(self, series: int, scale: np.ndarray) -> np.ndarray:
        """[series] that the reference's own noise gives all readings against it. `scale` is that of formal errors."""
        variances = np.nan_to_num([*self.variances, np.full(series, np.inf)], nan=np.inf, posinf=np.inf)
        median = np.sort(variances, axis=0)[(len(variances) - 1) // 2]
        return np.asarray(np.minimum(scale * np.sqrt(OWN_VARIANCE * median / len(self)), _MOST_OWN_ERROR))

    def state(self) -> CandidateState:
        return {
            "parts": pack(self.parts),
            "descriptions": self.descriptions,
            "matches": self.matches,
            "variances": self.variances,
            "phases": self.phases,
            "strays": self.strays,
            "is_novel": self.is_novel,
        }

    @classmethod
    def restored(cls, state: CandidateState) -> "Candidate":
        lists = (state["descriptions"], state["matches"], state["variances"], state["phases"])
        return cls(unpack(state["parts"]), *lists, state["strays"], state["is_novel"])
