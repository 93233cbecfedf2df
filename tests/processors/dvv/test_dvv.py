"""Plane waves whose velocity is scaled by 1 + dv/v: every travel time is then divided by that, exactly."""

import numpy as np
import pytest

from processors import ProcessingError
from processors.dvv import mwcs_dvv, stretching_dvv
from processors.dvv.correlations.machine_lines import without_lines
from processors.dvv.correlations.noise_field import unknown_noise
from processors.dvv.correlations.pairs import WatchedPairs
from processors.dvv.correlations.wavelets import Wavelets
from processors.dvv.measuring.series import Series
from processors.dvv.references.library import Recording, ReferenceLibrary
from processors.dvv.units import Estimate
from processors.geometry import Geometry
from processors.interferometry import cross_spectra, window_spectra
from tests.synthetic import waves

RING = waves.ring()


def stacks(percent=0.0, seed=0, parts=1, azimuths=(20, 130, 250), positions=RING, hum=0.0, velocity=180.0):
    def speed(frequency_hz):
        return np.full_like(frequency_hz, velocity * (1 + percent / 100))

    samples = waves.plane_waves(positions, speed, azimuths, windows=20 * parts, seed=seed, noise=1.0)
    phases = np.random.default_rng(1).uniform(0, 2 * np.pi, (2, len(positions), 1))
    for hum_hz, phase in zip((17.3, 29.1), phases):
        samples = samples + hum * samples.std() * np.sin(
            2 * np.pi * hum_hz * np.arange(samples.shape[-1]) / 100 + phase
        )
    return [cross_spectra(window_spectra(part, 100, (2, 42))) for part in np.split(samples, parts)]


@pytest.fixture(scope="module")
def reference():
    return stacks(parts=6)


@pytest.mark.parametrize("percent", [-40, -25, -12, -5, -1, -0.2, 0, 0.5, 8, 21, 40])
def test_stretching_reads_any_change_without_skipping_a_cycle(reference, percent):
    found = stretching_dvv(reference, stacks(percent, seed=1)[0], RING)
    assert found.percent == pytest.approx(percent, abs=0.1 + abs(percent) / 200)


def test_stretchings_errors_cover_its_scatter(reference):
    found = [stretching_dvv(reference, stack, RING) for stack in stacks(-1, seed=2, parts=25)]
    assert 0.5 < np.sqrt(np.mean([((one.percent + 1) / one.error_percent) ** 2 for one in found])) < 1.5


@pytest.mark.parametrize("percent", [-8, -2, -0.3, 1, 5])
def test_moving_windows_read_it_too(reference, percent):
    found = mwcs_dvv(sum(reference[1:], reference[0]), stacks(percent, seed=1)[0], RING)
    assert found.percent == pytest.approx(percent, abs=0.1 + abs(percent) / 50)


@pytest.mark.parametrize("percent", [-3, 1])
def test_machines_lines_do_not_pin_the_reading(percent):
    found = stretching_dvv(stacks(parts=6, hum=0.5), stacks(percent, seed=1, hum=0.5)[0], RING)
    assert found.percent == pytest.approx(percent, rel=0.05)


@pytest.mark.parametrize(("lined", "reads"), [(0.5, True), (0.9, False)])
def test_many_lines_do_not_shrink_a_change_and_too_many_leave_no_reading(reference, lined, reads):
    pairs = WatchedPairs(Geometry(RING), reference[0].pairs)
    wavelets = Wavelets(reference[0].frequencies_hz, 0.6)
    library = ReferenceLibrary(pairs, wavelets, 20)
    library.put(0, Recording([pairs.of(part) for part in reference], unknown_noise(wavelets)))
    now = pairs.of(stacks(-0.5, seed=1)[0])
    block = without_lines(now, pairs, np.arange(len(now.sums)) % 10 < 10 * lined)
    fit = library.fit(block, block, 0.0)
    assert 100 * fit.stretch == pytest.approx(-0.5, abs=0.1) if reads else fit is None


def test_one_pair_is_enough():
    pair = np.array([[0.0, 0.0], [40.0, 0.0]])
    before, (now,) = (stacks(p, seed, n, (90, 270), pair) for p, seed, n in ((0, 0, 6), (-2, 1, 1)))
    assert stretching_dvv(before, now, pair).percent == pytest.approx(-2, abs=0.2)
    assert mwcs_dvv(sum(before[1:], before[0]), now, pair).percent == pytest.approx(-2, abs=0.2)


def test_unrelated_noise_gives_no_number(reference):
    samples = np.random.default_rng(0).normal(size=(20, len(RING), round(100 * reference[0].window_s)))
    unrelated = cross_spectra(window_spectra(samples, 100, (2, 42)))
    with pytest.raises(ProcessingError, match="does not resemble"):
        stretching_dvv(reference, unrelated, RING)
    with pytest.raises(ProcessingError, match="into phase"):
        mwcs_dvv(reference[0], unrelated, RING)


def test_bad_input_is_refused_by_name(reference):
    with pytest.raises(ProcessingError, match="3 or more parts"):
        stretching_dvv(reference[:2], reference[2], RING)
    with pytest.raises(ProcessingError, match="positions_m"):
        stretching_dvv(reference[:3], reference[3], RING[:4])
    with pytest.raises(ProcessingError, match="same pairs and frequencies"):
        mwcs_dvv(reference[0], stacks(positions=RING[:5])[0], RING)


def test_an_arrival_falls_into_the_cells_of_its_lag_and_a_stretch_is_undone():
    f = np.arange(20, 420) / 10
    wavelets = Wavelets(f, 1.0)
    arrival, later = (
        wavelets.analyse(np.exp(-2j * np.pi * f * t)[:, None], s) for t, s in ((0.3, 0), (0.4, np.log(0.75)))
    )
    row = wavelets.rows[-2]
    assert wavelets.lag_s[row][np.abs(arrival[row, 0]).argmax()] == pytest.approx(0.3, abs=0.02)
    np.testing.assert_allclose(later[row], arrival[row], atol=0.01 * np.abs(arrival).max())


def test_synthesis_is_the_adjoint_of_analysis():
    wavelets, random = Wavelets(np.arange(20, 420) / 10, 1.0), np.random.default_rng(0)
    spectra, cells = (random.normal(size=(size, 3, 2)) @ [1, 1j] for size in (400, len(wavelets.lag_s)))
    expected = np.vdot(cells, wavelets.analyse(spectra))
    assert np.vdot(wavelets.synthesize(cells.astype(np.complex64)), spectra) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("sides", "factor"), [((-1, -1), 1), ((-1.1, -0.9), 1), ((-2, 0), 50**0.5), ((-2, np.nan), 1)])
def test_views_that_disagree_beyond_their_errors_widen_the_error(reference, sides, factor):
    series = Series(WatchedPairs(Geometry(RING), reference[0].pairs), Wavelets(reference[0].frequencies_hz, 0.6))
    values = np.full(len(series), -1.0)
    values[series.sides] = sides
    assert series.disagreement(Estimate(values, np.full(len(series), 0.2))) == pytest.approx(factor)
