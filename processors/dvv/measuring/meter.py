"""dv/v as data comes: learns the baseline, reads each step, and learns a reference for new noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any, TypedDict

import numpy as np

from processors.dvv.correlations.machine_lines import Bridged, find_lines, without_lines
from processors.dvv.correlations.noise_field import OTHER_NOISE, NoiseField, describe_step, unknown_noise
from processors.dvv.correlations.pairs import PairSums, SumsState, WatchedPairs
from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.measuring.mwcs import moving_windows
from processors.dvv.measuring.reading import REFERENCE_STACKS, Cadence, Measurement, Reading, mean_of
from processors.dvv.measuring.running_means import RunningMeans
from processors.dvv.measuring.series import Series
from processors.dvv.measuring.step_reader import RECOGNISED, StepReader, StepReaderState, StepReading
from processors.dvv.measuring.ties import Ties
from processors.dvv.references.candidate import OWN_VARIANCE, Candidate, CandidateState, Step
from processors.dvv.references.library import LibraryState, Recording, ReferenceLibrary
from processors.dvv.references.source_variation import window_stride
from processors.dvv.units import Estimate

_PARTS = 6  # of a reference, at most: a stack each
_OTHER_WAVEFORM = 0.4  # with so much misfit, and other noise, a step is of a source that has no reference yet
_NEW_SOURCE = 3 * OTHER_NOISE  # for one step, whose noise scatters: in Wellington and Tokyo, nearly this far
_FAR = 2.5  # from the level. So large a change may be a chance match.
_MOST_MWCS_PAIRS = 48  # more would add little, since pairs that share a station share its noise
# A baseline has converged when its steps, each read against the others, resemble them and nearly all agree.
_CONVERGED_SIMILARITY, _CONVERGED_PERCENT, _CONVERGED_SHARE = 0.3, 1.5, 0.8
_WANTED_ERROR = 0.1  # percent, of a stated reading: a third of the usual threshold


class MeterState(TypedDict):
    library: LibraryState
    reader: StepReaderState
    candidate: CandidateState
    recorded_steps: int
    growing_to: int
    is_renewing: bool
    ring: list[tuple[int, SumsState, np.ndarray]]
    measurements: list[tuple[int, np.ndarray, int, bool]]
    baseline_error: np.ndarray
    means: np.ndarray
    ties: dict[str, Any] | None


@dataclass(frozen=True, eq=False)
class MeasuredStep:
    """What `DvvMeter.measure` found in a step, for `DvvMeter.update_references`."""

    step: Step
    time_s: float
    reading: Reading | None = None  # None while the baseline is being learned
    is_novel: bool = False  # no reference describes it well


class DvvMeter:
    def __init__(self, pairs: WatchedPairs, wavelets: Wavelets, cadence: Cadence) -> None:
        self.pairs, self.wavelets, self.cadence, self.series = pairs, wavelets, cadence, Series(pairs, wavelets)
        self.library = ReferenceLibrary(pairs, wavelets, cadence.stack_steps * cadence.step_windows)
        self._reader = StepReader(self.library, self.series)
        self._candidate = Candidate()
        self.means = RunningMeans()
        self.recorded_steps = 0  # of the baseline
        self.growing_to = 0  # until it has so many, steps of the same noise and the same ground join it
        self.is_renewing = False  # the next reference to be recorded takes its place, tied to it
        self.baseline_error = np.zeros(len(self.series))  # which its own noise gives to all readings
        self.ties: Ties | None = None  # once the baseline is learned
        self._ring: dict[int, tuple[PairSums, np.ndarray]] = {}  # each step's sums, and its description of the noise
        self._measurements: dict[int, Measurement] = {}  # by step

    @property
    def stretch(self) -> float:
        """Of the ground now, as far as it is known."""
        return 0.0 if self.ties is None else float(self.ties.ground.value[0]) / 100

    @property
    def recorded_s(self) -> float:
        """Of the baseline, without its gaps."""
        parts = self._candidate.parts if self.ties is None else self.library.entries[0].recording.parts
        return self.cadence.recorded_s(parts)

    def measure(
        self, step: int, time_s: float, block: PairSums, level_db: np.ndarray, spectra: np.ndarray | None
    ) -> MeasuredStep:
        """Read a step. Then call `update_references`, which gives the reading.

        `spectra` [window, station, frequency] are those of the block's windows, and `level_db` their mean level.
        """
        description, stack, clean = self._add_to_ring(step, block, level_db)
        if (ties := self.ties) is None:
            self._note(self._reader.rehearse(clean))
            return MeasuredStep(Step(block, description, spectra), time_s)
        longest = max(self.cadence.stack_steps, self.cadence.longest_stack_steps)
        self._measurements = {at: one for at, one in self._measurements.items() if step - longest < at != step}
        reading, last = self._describe(stack), 100 * self._reader.stretch
        read = self._reader.read(clean, stack, self.stretch, step % self.cadence.stack_steps == 0)
        is_novel = read is None or self._reader.is_novel(read)
        if read is not None:
            tied, is_moving = self._tied(read, reading.noise, description, ties, last, time_s)
            self._measurements[step] = tied
            reading = replace(reading, is_moving=is_moving, step=tied if tied.is_usable else None)
        return MeasuredStep(Step(block, description, spectra), time_s, self._with_means(reading), is_novel)

    def update_references(self, measured: MeasuredStep) -> Reading | None:
        """Add the step to the baseline, or to the candidate for a new reference. None until there is a baseline."""
        if measured.reading is None or self.ties is None:
            self._add_to_baseline(measured.step, measured.time_s)
            return None
        was_renewing = self.is_renewing
        if self._candidate.admits(measured.is_novel):
            self._add_to_candidate(measured.step, self.ties)
        return replace(measured.reading, is_renewed=was_renewing and not self.is_renewing)

    def baseline_now(self) -> np.ndarray | None:
        """[frequency, pair] its coherency, at about the present velocity."""
        return self.library.spectra_at(0, self.library.on_grid(self.stretch)) if self.library.entries else None

    def lasting_error(self, reference: int) -> np.ndarray:
        """[series] what the baseline's own noise, and its tie to this reference, add to the error of every reading."""
        return np.asarray(
            np.sqrt(self.baseline_error**2 + (0 if self.ties is None else self.ties.offsets[reference, 1]))
        )

    def second_opinion(self, reading: Reading) -> float | None:
        """Return the stack's stretch by moving windows, against the reference on which the reading mostly rests."""
        entry, wavelets = self.library.entries[reading.reference], self.wavelets
        shared = np.flatnonzero((reading.stack.counts > 0) & (entry.stack.counts > 0))
        some = shared[:: max(-(-len(shared) // _MOST_MWCS_PAIRS), 1)]
        before, now = (PairSums(one.sums[:, some], one.counts[some]).mean for one in (entry.stack, reading.stack))
        found = moving_windows(before, now, wavelets.frequencies_hz, wavelets.max_lag_s)
        return None if found is None else found.stretch + entry.recording.stretch

    def begin_baseline(self, steps: Sequence[Step], time_s: float) -> bool:
        """With its first `steps` at once. True if they have converged."""
        candidate, library, found = self._candidate, self.library, list[tuple[float, float]]()
        folds = [[steps[at] for at in fold] for fold in np.array_split(range(len(steps)), min(_PARTS - 1, len(steps)))]
        parts = [reduce(add, (step.sums for step in fold)) for fold in folds]
        lines = find_lines(reduce(add, parts), self.pairs)
        for at, fold in enumerate(folds):
            library.put(0, Recording([*parts[:at], *parts[at + 1 :]], unknown_noise(self.wavelets)))
            for step in fold:
                self._note(read := self._reader.rehearse(without_lines(step.sums, self.pairs, lines)))
                found.append((0, np.inf) if read is None else (read.similarity, abs(read.measurement.value[0])))
                candidate.add(step, None, max(self.cadence.baseline_steps, len(steps)), _PARTS)
        self.recorded_steps = len(steps)
        if self.recorded_steps >= self.cadence.baseline_steps:
            self._finish_baseline(time_s)
        similarity, off = np.array(found).T
        return bool(
            np.median(similarity) > _CONVERGED_SIMILARITY and np.mean(off < _CONVERGED_PERCENT) >= _CONVERGED_SHARE
        )

    def adopt_baseline(self, parts: list[PairSums], steps: int, time_s: float | None) -> None:
        """Take over the `parts` of a baseline of so many `steps`, with `time_s` if it is finished.

        The level of its noise is not known, and is taken from the first stack that resembles it.
        """
        unknown = unknown_noise(self.wavelets)
        for at, part in enumerate(parts):
            if len(others := [*parts[:at], *parts[at + 1 :]]) > 1:
                self.library.put(0, Recording(others, unknown))
                self._note(self._reader.rehearse(without_lines(part, self.pairs)))
        self._candidate.parts, self._candidate.descriptions, self.recorded_steps = parts, [unknown] * steps, steps
        self._candidate.variances = [variance * steps / len(parts) for variance in self._candidate.variances]
        if time_s is not None:
            self._finish_baseline(time_s)

    def renew_baseline(self) -> None:
        self.is_renewing = True
        self._candidate.clear()

    def state(self) -> MeterState:
        return {
            "library": self.library.state(),
            "reader": self._reader.state(),
            "candidate": self._candidate.state(),
            "recorded_steps": self.recorded_steps,
            "growing_to": self.growing_to,
            "is_renewing": self.is_renewing,
            "ring": [(at, (sums.sums, sums.counts), description) for at, (sums, description) in self._ring.items()],
            "measurements": [
                (at, np.array([one.value, one.noise, one.bias]), one.reference, one.is_usable)
                for at, one in self._measurements.items()
            ],
            "means": self.means.bins,
            "baseline_error": self.baseline_error,
            "ties": None if self.ties is None else dict(vars(self.ties)),
        }

    def restore(self, state: MeterState) -> None:
        self.library.restore(state["library"])
        self._reader.restore(state["reader"])
        self._candidate, self.recorded_steps = Candidate.restored(state["candidate"]), state["recorded_steps"]
        self.means = RunningMeans(state["means"])
        self.growing_to, self.is_renewing = state["growing_to"], state["is_renewing"]
        self._ring = {at: (PairSums(*sums), description) for at, sums, description in state["ring"]}
        self._measurements = {
            at: Measurement(value, noise, bias, reference, is_usable)
            for at, (value, noise, bias), reference, is_usable in state["measurements"]
        }
        ties = {name: one for name, one in (state["ties"] or {}).items() if name != "absent"}  # of format 2, and unused
        self.baseline_error, self.ties = state["baseline_error"], Ties(**ties) if ties else None

    def _add_to_ring(self, step: int, block: PairSums, level_db: np.ndarray) -> tuple[np.ndarray, Bridged, Bridged]:
        self._ring = {at: entry for at, entry in self._ring.items() if step - self.cadence.stack_steps < at != step}
        description = describe_step(block.only(self.pairs.are_crossed), level_db, self.wavelets)
        self._ring[step] = block, description
        stack = without_lines(reduce(add, (sums for sums, _ in self._ring.values())), self.pairs)
        return description, stack, without_lines(block, self.pairs, stack.lines)

    def _describe(self, stack: Bridged) -> Reading:
        library, usual = self.library, self._reader.usual[0]
        description = np.median([one for _, one in self._ring.values()], axis=0)
        similarity, error, noise = library.describe(stack, description, library.on_grid(self.stretch))
        baseline = library.entries[0].recording
        if np.isnan(baseline.description).any() and baseline.parts and similarity > RECOGNISED * usual:
            library.put(0, replace(baseline, description=description))
        return Reading(stack, noise, noise.distance_from(library.entries[0].noise), similarity / usual, error / usual)

    def _tied(
        self, read: StepReading, noise: NoiseField, description: np.ndarray, ties: Ties, last: float, time_s: float
    ) -> tuple[Measurement, bool]:
        """Return the step against the baseline, and whether it matches well far off.

        `noise` is the stack's, `description` that of the step's own, and `last` the step before.
        """
        own = read.measurement
        tied = self._against_baseline(own, ties)
        gap = abs(tied.value[0] - ties.ground.value[0])
        far = max(_FAR, 3 * own.noise[0])  # a short line's readings scatter by percents
        noise, then = replace(noise, stretch=own.value[0] / 100), self.library.entries[own.reference].noise
        own_noise = replace(noise, spectrum_db=description[0], coherence=description[1])
        if own_noise.distance_from(then) > _NEW_SOURCE:  # which the stack would show only some steps later
            noise = own_noise
        # One loud source makes the correlations larger, and with them every chance match.
        is_weak = read.similarity < RECOGNISED * self._reader.usual[0] * np.fmax(noise.coherence_over(then), 1) ** 0.5
        is_moving = gap > far and not is_weak
        if noise.distance_from(then) > OTHER_NOISE and (read.misfit > _OTHER_WAVEFORM or (gap > _FAR and is_weak)):
            self._reader.stretch = self.stretch  # so that it does not bear out the next step
            return replace(tied, is_usable=False), is_moving
        if gap > far and (own.reference > ties.reference or abs(own.value[0] - last) > far):
            return replace(tied, is_usable=False), is_moving
        self.library.note_use(own.reference, self.cadence.step_s)
        if ties.tying:
            ties.tie_all(tied.value, self.cadence.tying_steps)
            return replace(tied, is_usable=False), False
        lasting = np.hypot(own.bias[0], self.lasting_error(own.reference)[0])
        self.means.add(time_s, self.cadence.step_s, float(tied.value[0]), float(own.noise[0]), float(lasting))
        # A bias does not average out, so it counts as it would in a mean over a reference's length.
        weighed = Estimate(
            tied.value, np.hypot(own.noise, own.bias * np.sqrt(REFERENCE_STACKS * self.cadence.stack_steps))
        )
        if ties.follow(weighed, own.reference, time_s, np.r_[0, self.series.sites]):
            self._after_jump(own.reference)
        return tied, is_moving

    def _against_baseline(self, own: Measurement, ties: Ties) -> Measurement:
        """A later reference's own noise shifts all readings against it alike, so it is a bias."""
        steps = self.cadence.reference_stacks * self.cadence.stack_steps
        of_reference = own.noise * np.sqrt(OWN_VARIANCE / steps) * (own.reference > 0)
        return replace(own, value=own.value + ties.offsets[own.reference, 0], bias=np.hypot(own.bias, of_reference))

    def _after_jump(self, reference: int) -> None:
        """A reference must be of one ground, and so must a longer stack.

        A jump against the baseline may have come unseen with other noise, whose reference would then hide it again.
        """
        self._candidate.clear()
        if reference == 0:
            self.library.keep_only_baseline()
        self._measurements = {
            at: one
            for at, one in self._measurements.items()
            if at in self._ring and one.reference < len(self.library.entries)
        }

    def _with_means(self, reading: Reading) -> Reading:
        stack = [one for at, one in self._measurements.items() if at in self._ring]
        if not (stack := [one for one in stack if one.is_usable] or stack):
            return reading
        stated = mean = mean_of(stack)
        if mean.is_usable and len(longest := [m for m in self._measurements.values() if m.is_usable]) > len(stack):
            stated = mean_of(longest[-math.ceil(len(stack) * max(mean.noise[0] / _WANTED_ERROR, 1) ** 2) :])
        estimate = Estimate(stated.value, np.hypot(stated.estimate.error, self.lasting_error(mean.reference)))
        return replace(reading, mean=mean, estimate=estimate, disagreement=self.series.disagreement(estimate))

    def _stride(self, steps: int) -> int | None:
        return window_stride(steps * self.cadence.step_windows, len(self.pairs), self.wavelets)

    def _note(self, read: StepReading | None) -> None:
        if read is not None:
            self._candidate.matches.append((read.similarity, read.misfit))
            self._candidate.variances.append(read.measurement.noise**2)

    def _add_to_baseline(self, step: Step, time_s: float) -> None:
        candidate, parts = self._candidate, len(self._candidate.parts)
        candidate.add(step, self._stride(self.cadence.baseline_steps), self.cadence.baseline_steps, _PARTS)
        self.recorded_steps += 1
        # One step's worth may be lacking, since a recording seldom begins with a step.
        is_whole = self.recorded_s >= (self.cadence.baseline_steps - 1) * self.cadence.step_s
        if self.recorded_steps >= self.cadence.baseline_steps and is_whole and len(candidate.parts) > 1:
            self._finish_baseline(time_s)
        elif len(candidate.parts) > parts >= 1:
            self.library.put(0, replace(candidate.recording(0.0), phases=None))  # for now, at less cost

    def _finish_baseline(self, time_s: float) -> None:
        self.library.put(0, self._candidate.recording(0.0))
        self.baseline_error = self._candidate.own_error(len(self.series), self._reader.scatter.scale(0))
        self.ties = Ties.at_baseline(self.baseline_error, time_s)
        self._reader.calibrate(self._candidate.matches)
        self._candidate.clear()
        self._ring = {}

    def _add_to_candidate(self, step: Step, ties: Ties) -> None:
        candidate, library = self._candidate, self.library
        stacks = self.cadence.reference_stacks if candidate.is_novel and not self.is_renewing else REFERENCE_STACKS
        steps = stacks * self.cadence.stack_steps
        needs_windows = candidate.is_novel or self.is_renewing  # otherwise its sums only join a reference
        candidate.add(step, self._stride(steps) if needs_windows else None, steps, min(stacks, _PARTS))
        if len(candidate) < steps:
            return
        recording = candidate.recording(self.stretch)
        if self.is_renewing:
            library.put(0, recording)
            self._adopt(0, ties)
            self.is_renewing, self.recorded_steps = False, steps
            self.growing_to = max(self.growing_to, self.cadence.baseline_steps)
        elif candidate.is_novel:
            self._adopt(library.admit(recording, steps), ties)
        else:
            whole = reduce(add, recording.parts)
            number = library.likest(whole.mean, whole.counts > 0, self.stretch)
            then = 100 * library.entries[number].recording.stretch + ties.offsets[number, 0, 0]
            library.add_pairs(number, recording, float(then / 100))
            is_same = abs(ties.ground.value[0] - then) < 3 * np.hypot(self.baseline_error[0], ties.ground.error[0])
            if is_same and number == 0 and self.recorded_steps < self.growing_to:
                library.extend_baseline(recording.parts)
                self.recorded_steps += steps
                self.baseline_error = self.baseline_error * np.sqrt(1 - steps / self.recorded_steps)
        candidate.clear()

    def _adopt(self, number: int, ties: Ties) -> None:
        ties.tie_new(number, 100 * self.stretch * ~self.series.is_site)
        self._reader.start_reference(number)
