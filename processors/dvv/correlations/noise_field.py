"""Where the noise comes from, how loud and how coherent it is, and how far that has moved from a reference's."""

from dataclasses import dataclass

import numpy as np

from processors.dvv.correlations.pairs import PairSums, WatchedPairs
from processors.dvv.correlations.wavelets import ROW_SPACING, Wavelets

# Each alone marks other sources. On the simulated street, night is 12 to 15 dB quieter and 8 to 11 dB different in
# colour, and a building site that takes over is at least 1.5 times as coherent. A 40% fall of the top layer's
# velocity, with the same traffic, takes 6 dB off the level and 3 dB in colour.
_OTHER_LEVEL_DB, _OTHER_COLOUR_DB, _OTHER_COHERENCE_DB = 12.0, 15.0, 1.8
OTHER_NOISE = 0.7  # the distance beyond which the sources are taken to have changed; busy traffic stays near 0.3
_OTHER_TURN = 0.9  # of the direction vector, whose length is 1 for noise from one side only


@dataclass(frozen=True, eq=False)
class NoiseField:
    flow: np.ndarray  # (east, north): the net direction in which the waves travel
    spectrum_db: np.ndarray  # [wavelet row] level of the median station
    coherence: np.ndarray  # [wavelet row] mean squared coherency of a step; near 1 for one steady source
    stretch: float = 0.0  # of the ground then

    @classmethod
    def from_vector(cls, vector: np.ndarray) -> "NoiseField":
        spectrum_db, coherence = vector[3:].reshape(2, -1)
        return cls(vector[:2], spectrum_db, coherence, float(vector[2]))

    def as_vector(self) -> np.ndarray:
        return np.asarray(np.r_[self.flow, self.stretch, self.spectrum_db, self.coherence])

    @property
    def azimuth_deg(self) -> float:
        """Where the noise comes from, clockwise from north."""
        return float(np.degrees(np.arctan2(-self.flow[0], -self.flow[1])) % 360)

    @property
    def directivity(self) -> float:
        return min(float(np.linalg.norm(self.flow)), 1.0)

    def turn_from(self, other: "NoiseField") -> float:
        return float(np.linalg.norm(self.flow - other.flow))

    def level_change_db(self, other: "NoiseField") -> float:
        return float(np.mean(self.spectrum_db - other.spectrum_db))

    def recolouring_db(self, other: "NoiseField") -> float:
        """A mere change of loudness does not count."""
        return float(np.std(self.spectrum_db - other.spectrum_db))

    def distance_between(self, other: "NoiseField") -> float:
        return max(self.distance_from(other), other.distance_from(self))

    def distance_from(self, other: "NoiseField") -> float:
        """0 for the same noise, and 1 or more for that of other sources. What is unknown of either is left out."""
        rows, places, shared = self._rows_of(other)
        # A change in the ground moves the coherence along the frequency axis, and the spectrum too where it resonates.
        spectra_db = np.array([self.spectrum_db, np.interp(places, rows, self.spectrum_db)])
        changes_db = (spectra_db - other.spectrum_db)[:, shared]
        parts = (
            np.hypot(changes_db.mean(axis=1) / _OTHER_LEVEL_DB, changes_db.std(axis=1) / _OTHER_COLOUR_DB).min()
            if shared.any()
            else 0,
            np.maximum(10 * np.log10(self.coherence_over(other)), 0) / _OTHER_COHERENCE_DB,
            self.turn_from(other) / _OTHER_TURN,
        )
        return float(np.sqrt(np.nansum(np.square(parts))))

    def coherence_over(self, other: "NoiseField") -> float:
        """Return the ratio of the two noises' coherent power, over the band that they share."""
        rows, places, shared = self._rows_of(other)
        bandwidth = np.exp(ROW_SPACING * rows) * shared / np.sum(np.exp(ROW_SPACING * rows))
        both = np.array([np.interp(places, rows, self.coherence), other.coherence])
        mine, theirs = np.maximum(both @ bandwidth, 1e-3)
        return float(mine / theirs)

    def _rows_of(self, other: "NoiseField") -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the other's rows, where the stretch between the two takes each, and whether that is in the band."""
        rows = np.arange(len(self.spectrum_db))
        places = rows + (self.stretch - other.stretch) / ROW_SPACING
        return rows, places, (places > -0.5) & (places < len(rows) - 0.5)


def describe_step(block: PairSums, level_db: np.ndarray, wavelets: Wavelets) -> np.ndarray:
    """[(level, coherence), wavelet row] from `level_db` [station, frequency], which is NaN without data."""
    f, counts = wavelets.frequencies_hz, block.counts
    edges = np.searchsorted(f, wavelets.centres_hz * np.exp(-ROW_SPACING / 2))

    def by_row(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.add.reduceat(values, edges, axis=-1) / np.maximum(np.diff(edges, append=len(f)), 1))

    shares = (counts > 1) / np.maximum(counts - 1, 1) / max(np.count_nonzero(counts > 1), 1)
    coherence = np.abs(block.mean) ** 2 @ (counts * shares) - shares.sum()  # zero on average for unrelated noise
    return np.array([np.median(by_row(level_db[np.isfinite(level_db[:, 0])]), axis=0), by_row(coherence)])


def unknown_noise(wavelets: Wavelets) -> np.ndarray:
    return np.full((2, len(wavelets.rows)), np.nan)


def noise_field(
    cells: np.ndarray,
    counts: np.ndarray,
    description: np.ndarray,
    stretch: float,
    pairs: WatchedPairs,
    wavelets: Wavelets,
) -> NoiseField:
    """Of a stack's `cells`, and its steps' usual `description`.

    The flow is fitted to how much more of each pair's energy arrives at positive than at negative lag.
    """
    power = np.maximum(np.abs(cells) ** 2 - 2 / np.maximum(counts, 1).astype(np.float32), 0)
    side = np.sign(wavelets.lag_s).astype(np.float32)
    lean = side @ power / np.maximum(np.abs(side) @ power, 1e-30)
    return NoiseField(pairs.flow(lean, counts > 0), description[0], description[1], stretch)
