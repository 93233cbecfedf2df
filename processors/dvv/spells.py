"""Tells when the noise has changed at a stroke, as when a machine starts.

Such a source may match an earlier reference well, but at a stretch: to a line, a machine at one bearing is another at
another velocity. So the readings of a spell share an unknown offset, and show only what changes within the spell.
"""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from processors.dvv.level_filter import MOST_REFERENCES
from processors.dvv.noise_field import steps_differ

_LEAST_OVERLAP = 0.3  # of the references' shares in two readings of the same noise
_STRAYS = 2  # steps in a row that begin a spell; one alone is a lorry


@dataclass(frozen=True, eq=False)
class Noise:
    description: np.ndarray  # [(level, coherence), wavelet row]
    shares: np.ndarray  # [MOST_REFERENCES] of the references that it matches
    stretch: float

    def is_like(self, other: "Noise") -> bool:
        is_near = not steps_differ(self.description, other.description, (self.stretch, other.stretch))
        return is_near and np.minimum(self.shares, other.shares).sum() >= _LEAST_OVERLAP

    def towards(self, other: "Noise", share: float) -> "Noise":
        description = self.description + share * (other.description - self.description)
        return Noise(description, self.shares + share * (other.shares - self.shares), other.stretch)


@dataclass(frozen=True, eq=False)
class Standing:
    """Of one step."""

    is_stray: bool = False  # it is like nothing before it, and has not lasted
    begins_spell: bool = False
    earlier: np.ndarray | None = None  # [MOST_REFERENCES] in a spell: those that were recorded before it


NoiseState = tuple[np.ndarray, np.ndarray, float]


class SpellsState(TypedDict):
    noises: list[NoiseState | None]
    earlier: np.ndarray
    strays: int


class Spells:
    def __init__(self, memory_steps: int) -> None:
        self._share = 1 / memory_steps
        self._usual: Noise | None = None  # the latest that came gradually, or is the baseline's
        self._spell: Noise | None = None
        self._earlier = np.ones(MOST_REFERENCES, dtype=bool)
        self._strays = 0

    def place(self, noise: Noise, baseline: Noise) -> Standing:
        strays, self._strays = self._strays + 1, 0
        if self._usual is not None and noise.is_like(self._usual):
            self._usual, self._spell = self._usual.towards(noise, self._share), None
        elif self._usual is None or noise.is_like(baseline):
            self._usual, self._spell = noise, None
        elif self._spell is not None and noise.is_like(self._spell):
            self._spell = self._spell.towards(noise, self._share)
            return Standing(earlier=self._earlier)
        elif strays < _STRAYS:
            self._strays = strays
            return Standing(is_stray=True)
        else:
            self._spell, self._earlier = noise, np.ones(MOST_REFERENCES, dtype=bool)
            return Standing(begins_spell=True, earlier=self._earlier)
        return Standing()

    def note_reference(self, number: int) -> None:
        """It has just been recorded from the present noise."""
        own = np.arange(MOST_REFERENCES) == number

        def with_share(noise: Noise | None, share: float) -> Noise | None:
            return noise and Noise(noise.description, np.where(own, share, noise.shares), noise.stretch)

        self._usual, self._spell = with_share(self._usual, self._spell is None), with_share(self._spell, 1)
        self._earlier = self._earlier & ~own

    def state(self) -> SpellsState:
        noises = [None if n is None else (n.description, n.shares, n.stretch) for n in (self._usual, self._spell)]
        return {"noises": noises, "earlier": self._earlier, "strays": self._strays}

    def restore(self, state: SpellsState) -> None:
        self._usual, self._spell = (None if one is None else Noise(*one) for one in state["noises"])
        self._earlier, self._strays = state["earlier"], state["strays"]
