"""The baseline, and a reference for each state of the noise that has been met since."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import cycle
from operator import add
from typing import TypedDict

import numpy as np
from scipy import ndimage

from processors.dvv.correlations.band_edge import top_hz
from processors.dvv.correlations.machine_lines import Bridged, bridge, find_lines, without_lines
from processors.dvv.correlations.noise_field import NoiseField, noise_field
from processors.dvv.correlations.pairs import PairSums, SumsState, WatchedPairs, pack, unpack
from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.measuring.stretching import SCAN_STEPS, Fit, Stretcher, linear_range
from processors.dvv.references.reference import Reference, make_reference
from processors.dvv.references.search import RANGE, StretchSearch
from processors.dvv.units import DAY_S

_KEPT = 4  # references: day, night, the passage between them, and one to spare
MOST_REFERENCES = 12  # that a store of an earlier release may hold
_SIGNIFICANT = 4.0  # standard deviations, for the highest of about a hundred independent stretches
_AUTO_REACH = 0.15  # further off, autocorrelations alone match any new source's spectrum somewhere
_USE_MEMORY_S = 3 * DAY_S  # so that a weekend does not cost the weekdays their references
_FILLINGS = 3  # times that the lines are filled in anew
_LEAST_FREE = 0.5  # of the band must be free of lines; with less, a pile driver has moved a step's fit by percents
_BETTER = 1.3  # times the similarity, before another cycle is preferred to the present one


@dataclass(frozen=True, eq=False)
class Recording:
    """What a reference is made from."""

    parts: Sequence[PairSums]
    description: np.ndarray  # of their noise; NaN if it is not known
    stretch: float = 0.0  # of the ground then, against the baseline
    phases: np.ndarray | None = None  # [window, station, frequency] of some of their windows


@dataclass(frozen=True, eq=False)
class Entry:
    recording: Recording
    reference: Reference
    noise: NoiseField
    stack: Bridged  # as recorded
    template: np.ndarray  # for the search


class LibraryState(TypedDict):
    recordings: list[tuple[list[SumsState], np.ndarray, float, np.ndarray | None]]
    use: np.ndarray


class ReferenceLibrary:
    """Entry 0 is the baseline."""

    def __init__(
        self, pairs: WatchedPairs, wavelets: Wavelets, stack_windows: int, least_free: float = _LEAST_FREE
    ) -> None:
        self._least_free = least_free
        self._pairs, self._wavelets, self._stack_windows = pairs, wavelets, stack_windows
        self._search = StretchSearch(wavelets, max(len(pairs), 1))
        self.entries: list[Entry] = []
        self.lent: list[Entry] = []  # by a library of the same array, so that `restore` need not make them again
        self._use = np.zeros(MOST_REFERENCES)  # in steps, fading
        self.grid = 0.0  # the stretch up to which a fit is linear
        self._in_use: tuple[int, Stretcher] | None = None
        self._weighted = self._powers = np.zeros(0)  # [reference, cell, pair] under one weight; [reference, pair]

    def put(self, number: int, recording: Recording) -> None:
        pairs, wavelets, whole = self._pairs, self._wavelets, reduce(add, recording.parts)
        # A few pairs' own ripple cannot be told from an edge.
        if number == 0 and not pairs.are_few and (edge_hz := top_hz(whole, wavelets.frequencies_hz)) != wavelets.top_hz:
            wavelets.end_at(edge_hz)
            for other, entry in enumerate(self.entries[1:], 1):
                self.put(other, entry.recording)
        made = next((entry.reference for entry in self.lent if _are_equal(entry.recording, recording)), None)
        reference = made or make_reference(
            recording.parts, recording.phases, pairs, wavelets, self._stack_windows, recording.stretch
        )
        noise = noise_field(reference.cells, whole.counts, recording.description, recording.stretch, pairs, wavelets)
        entry = Entry(recording, reference, noise, without_lines(whole, pairs), self._search.template(reference))
        self.entries[number : number + 1] = [entry]
        self.grid = linear_range(self.entries[0].reference, wavelets)
        self._in_use = None
        if len(self.entries) == 1:  # there is none to tell it from
            return
        references, lateness = [entry.reference for entry in self.entries], 1 + np.abs(wavelets.phase_rad[:, None])
        weights = [one.weight * lateness for one in references]
        weight = sum(w / (np.vdot(w * one.cells, one.cells).real + 1e-9) for w, one in zip(weights, references))
        self._weighted = np.array([one.cells * weight for one in references], dtype=np.complex64)
        self._powers = np.array([np.sum(weight * np.abs(one.cells) ** 2, axis=0) for one in references])

    def admit(self, recording: Recording, steps: int) -> int:
        """Add a reference, in place of the least used if there is no room. Gives its number."""
        count = len(self.entries)
        number = count if count < _KEPT else 1 + int(self._use[1:count].argmin())
        self.put(number, recording)
        self._use[number] = steps
        return number

    def keep_only_baseline(self) -> None:
        self.entries, self._in_use = self.entries[:1], None

    def extend_baseline(self, parts: Sequence[PairSums]) -> None:
        """With `parts` of the same noise and the same ground. Each joins the part that is shortest so far."""
        own = self.entries[0].recording
        joined = list(own.parts)
        for part in parts:
            at = min(range(len(joined)), key=lambda at: int(joined[at].counts.sum()))
            joined[at] += part
        self.put(0, replace(own, parts=joined))

    def note_use(self, number: int, step_s: float) -> None:
        self._use = self._use * np.exp(-step_s / _USE_MEMORY_S) + (np.arange(MOST_REFERENCES) == number)

    def add_pairs(self, number: int, recording: Recording, stretch: float) -> None:
        """Give a reference the pairs that it lacks, from a `recording` of the same noise.

        They are brought to the `stretch` of the ground at the reference's time, and so join at the array's level.
        """
        own = self.entries[number].recording
        lacking = _recorded(recording.parts) & ~_recorded(own.parts)
        if not lacking.any():
            return
        place = self._wavelets.stretched_bins(recording.stretch - stretch)
        lines = find_lines(reduce(add, recording.parts), self._pairs)
        where = np.meshgrid(place, np.arange(np.count_nonzero(lacking)), indexing="ij")
        parts = [PairSums(part.sums * ~lacking, part.counts * ~lacking) for part in own.parts]
        for part, new in zip(cycle(parts), recording.parts):
            part.sums[:, lacking] += ndimage.map_coordinates(bridge(new.sums, lines)[:, lacking], where)
            part.counts[lacking] += new.counts[lacking]
        self.put(number, replace(own, parts=parts))

    def on_grid(self, stretch: float) -> float:
        return round(stretch / self.grid) * self.grid

    def state(self) -> LibraryState:
        recordings = (entry.recording for entry in self.entries)
        return {
            "recordings": [(pack(r.parts), r.description, r.stretch, r.phases) for r in recordings],
            "use": self._use,
        }

    def restore(self, state: LibraryState) -> None:
        self._use = state["use"]
        for number, (parts, description, stretch, phases) in enumerate(state["recordings"]):
            self.put(number, Recording(unpack(parts), description, stretch, phases))
        self.lent = []

    def fit(self, block: Bridged, stack: PairSums, start: float) -> Fit | None:
        """Against the reference that the block and the stack resemble most."""
        number = self.likest((block.mean + stack.mean) / 2, block.counts > 0, start)
        if self._in_use is None or self._in_use[0] != number:
            self._in_use = number, Stretcher(self.entries[number].reference, self._wavelets, self.grid, self._pairs)
        for _ in range(_FILLINGS):
            # Where either has a machine's line, the block is given the reference's values, and so says nothing there.
            gaps, spectra = block.lines | self._stretched(number, self.entries[number].stack.lines, start), block.mean
            filling = self.spectra_at(number, start) * (block.counts > 0) if gaps.any() else None
            if filling is not None:
                spectra[gaps] = filling[gaps]
            if (fit := self._in_use[1].fit(spectra, block.counts, self.on_grid(start))) is None or filling is None:
                break
            # The filling holds the fit back towards `start` and matches perfectly, by its share of the band.
            offered = np.sum(np.abs(filling) ** 2, axis=1) * self._wavelets.frequencies_hz**2
            if (free := 1 - float(offered @ gaps / max(offered.sum(), 1e-30))) < self._least_free:
                return None
            moved = fit.stretch - start
            start += moved + float(np.clip(moved / free - moved, -2 * self.grid, 2 * self.grid))
            fit = replace(fit, stretch=start, error=fit.error / free, similarity=1 - (1 - fit.similarity) / free)
            if abs(moved) < self.grid * free:
                break
        return None if fit is None else replace(fit, reference=number)

    def likest(self, spectra: np.ndarray, heard: np.ndarray, stretch: float) -> int:
        """The reference with the highest correlation coefficient."""
        if len(self.entries) == 1:
            return 0
        cells = self._wavelets.analyse(spectra * heard, self.on_grid(stretch))
        return int(np.argmax(_flat(self._weighted) @ _flat(cells[None])[0] / np.sqrt(self._powers @ heard + 1e-30)))

    def rival_stretches(self, stacks: Sequence[PairSums], baseline_only: bool) -> tuple[float, ...]:
        """Where, in the whole range, the baseline and the best of the references match each of the `stacks`."""
        stretches = []
        for stack in stacks:
            transformed = self._search.transform(stack.mean)
            entries = self.entries[:1] if baseline_only else self.entries
            matches = [self._search.best(entry.template, transformed, stack.counts) for entry in entries]
            best = max(matches, key=lambda match: match.similarity / max(match.chance, 1e-9))
            reach = np.inf if stack.counts[self._pairs.are_crossed].any() else _AUTO_REACH
            stretches += [
                m.stretch
                for m in (matches[0], best)
                if m.similarity > _SIGNIFICANT * m.chance and abs(m.stretch) < reach
            ]
        return tuple(stretches)

    def best_fit(self, block: Bridged, fit: Fit | None, rivals: Sequence[float]) -> Fit | None:
        """The `fit` at hand, unless one at any of the `rivals` stretches is clearly better."""
        tried, least = ([], 0.0) if fit is None else ([fit.stretch] * fit.has_converged, _BETTER * fit.similarity)
        for stretch in rivals:
            if all(abs(stretch - other) > SCAN_STEPS * self.grid for other in tried):
                tried.append(stretch)
                rival = self.fit(block, block, stretch)
                if rival is None or (fit is not None and _BETTER * rival.significance < fit.significance):
                    continue  # a few loud cells can give a high amplitude, and explain little
                if rival.similarity > least and RANGE[0] < rival.stretch < RANGE[1]:
                    fit, least = rival, rival.similarity
        return fit

    def describe(self, stack: PairSums, description: np.ndarray, about: float) -> tuple[float, float, NoiseField]:
        """The amplitude of the baseline's waveform in the stack, its formal error, and the stack's noise."""
        baseline, wavelets = self.entries[0].reference, self._wavelets
        cells, covered = wavelets.analyse(stack.mean, about), wavelets.covered(about)
        noise = noise_field(cells, stack.counts, description, about, self._pairs, wavelets)
        lateness = 1 if self._pairs.are_few else wavelets.phase_rad**2  # few pairs' late cells may be one lorry's
        weight = baseline.weight * (lateness * covered[wavelets.row])[:, None] * (stack.counts > 0)
        if not (full := float(np.sum(weight * (np.abs(baseline.cells) ** 2 - baseline.noise)))) > 0:
            return np.nan, np.inf, noise
        terms = weight * (baseline.cells.conj() * cells).real / full
        return float(terms.sum()), float(np.linalg.norm(terms)), noise

    def spectra_at(self, number: int, stretch: float) -> np.ndarray:
        """[frequency, pair] a reference's coherency, were the ground at `stretch`."""
        return self._stretched(number, self.entries[number].stack.mean, stretch)

    def _stretched(self, number: int, values: np.ndarray, stretch: float) -> np.ndarray:
        """A reference's `values` [frequency, ...] moved to the nearest bins; zero where they were off the band."""
        nearest = np.rint(self._wavelets.stretched_bins(self.entries[number].recording.stretch - stretch)).astype(int)
        moved = values.take(nearest, axis=0, mode="clip")
        moved[(nearest < 0) | (nearest >= len(values))] = 0
        return moved


def _recorded(parts: Sequence[PairSums]) -> np.ndarray:
    """[pair] in two parts or more, as a reference needs."""
    return np.asarray(np.sum([part.counts > 0 for part in parts], axis=0) >= 2)


def _are_equal(one: Recording, other: Recording) -> bool:
    outlines = [(each.stretch, len(each.parts), each.phases is None) for each in (one, other)]
    return outlines[0] == outlines[1] and all(np.array_equal(a.sums, b.sums) for a, b in zip(one.parts, other.parts))


def _flat(cells: np.ndarray) -> np.ndarray:
    return cells.reshape(len(cells), -1).view(np.float32)
