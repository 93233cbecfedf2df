"""Fibre: its files, the choice of channels, tap tests, and a real street."""

import shutil
import sys
import tomllib

import dascore
import numpy as np
import obspy
import pytest

from acquisition.errors import InputError
from acquisition.fibre.selection import Selection
from acquisition.fibre.taps import on_the_map
from acquisition.files.archive import Archive
from acquisition.stations.station import Station
from tests.command import answer, correlations, groundhum, refusal, summary
from tests.recordings.fibre import write_patch

FORMATS = ("decimated_optodas.hdf5", "prodml_2.0.h5", "sample_tdms_file_v4713.tdms")


@pytest.mark.parametrize("name", [*FORMATS, "geofon_9N_HSF.mseed"])
def test_init_needs_only_the_file(data, name):
    text = groundhum("init", data / "fibre/formats" / name).stdout
    assert "fibre channel" in text and "[hv]" not in text and "stations" not in tomllib.loads(text)


@pytest.mark.parametrize("name", FORMATS)
def test_the_chosen_channels_have_dascores_samples_times_and_distances(data, name, monkeypatch):
    monkeypatch.setattr("acquisition.fibre.files._PIECE_SAMPLES", 20_000)
    patch = dascore.read(path := data / "fibre/formats" / name)[0]
    distances_m = patch.get_array("distance")
    archive = Archive([path], fibre=Selection((distances_m[7] - 0.1, distances_m[-9]), 3))
    packets = [packet for piece, _ in archive.pieces() for packet in piece]
    assert len(packets) > len(archive.channels)
    for station in archive.stations()[::50]:
        own = [packet for packet in packets if packet.channel.startswith(f"{station.name}.")]
        (column,) = np.flatnonzero(np.isclose(distances_m, station.x_m, rtol=0, atol=0.01))
        assert np.concatenate([packet.samples for packet in own]).tolist() == patch.data[:, column].tolist()
        assert own[0].start_ns == patch.get_array("time")[0].astype("datetime64[ns]").astype(int)
        assert [packet.start_ns for packet in own[1:]] == [packet.end_ns for packet in own[:-1]]
    assert np.diff([station.x_m for station in archive.stations()]) == pytest.approx(3 * np.diff(distances_m)[0], 1e-3)


def test_by_default_thousands_of_channels_are_thinned(tmp_path):
    path = write_patch(tmp_path / "a.h5", np.ones((4, 30_100)), "2026-01-01", 100, np.arange(-100.0, 30_000))
    distances_m = [station.x_m for station in Archive([path]).stations()]
    assert (len(distances_m), distances_m[:2]) == (2000, [0, 15])
    assert np.diff([one.x_m for one in Archive([path], fibre=Selection((0, 500))).stations()]) == pytest.approx(5)


def test_what_cannot_be_read_is_named(data, tmp_path, monkeypatch):
    path = data / "fibre/street/part00.h5"
    assert "its fibre is from 0 to 260" in refusal("init", path, "--stretch", 500, 600)
    (tmp_path / "half.h5").write_bytes(path.read_bytes()[:100_000])
    assert "half.h5" in refusal("init", tmp_path / "half.h5")
    monkeypatch.setitem(sys.modules, "dascore", None)
    with pytest.raises(InputError, match=r"pip install '\.\[das\]'"):
        Archive([path])


@pytest.mark.parametrize("heading", ["distance,x,y", "Fibre distance (m);Easting;Northing"])
def test_taps_put_the_channels_on_the_map_without_those_in_a_coil(tmp_path, heading):
    rows = ["60,20,0", "10,0,0", "30,20,0", "80,20,20"]
    (taps := tmp_path / "taps.csv").write_text(
        "\n".join([heading, *(row.replace(",", heading[-2] if "," in heading else ";") for row in rows)])
    )
    placed = on_the_map([Station(str(at), at, 0) for at in range(0, 100, 10)], taps)
    assert [(one.name, one.x_m, one.y_m) for one in placed] == [
        ("10", 0, 0),
        ("20", 10, 0),
        ("30", 20, 0),
        ("70", 20, 10),
        ("80", 20, 20),
    ]
    taps.write_text("channel,x,y\n1,0,0\n2,5,5")
    with pytest.raises(InputError, match="no column is headed 'distance'"):
        on_the_map(placed, taps)


def test_waves_from_all_sides_give_their_velocity_from_fibre_in_miniseed(tmp_path):
    """The strain of a Rayleigh wave along a fibre goes with the square of the cosine between them."""
    chance, f, x_m = np.random.default_rng(1), np.fft.rfftfreq(60_000, 0.01), 4.0 * np.arange(30)
    velocity_m_s, spectra = 180 + 200 * np.exp(-f / 6), np.zeros((len(x_m), len(f)), dtype=complex)
    for cosine in np.cos(chance.uniform(0, 2 * np.pi, 120)):
        source = chance.standard_normal(len(f)) + 1j * chance.standard_normal(len(f))
        spectra += cosine**2 * source * np.exp(-2j * np.pi * np.outer(cosine * x_m, f / velocity_m_s))
    header = {"network": "9N", "channel": "HSF", "sampling_rate": 100, "starttime": obspy.UTCDateTime(2026, 1, 1)}
    traces = [
        obspy.Trace(row.astype(np.float32), header | {"station": f"{at:05d}"})
        for at, row in enumerate(np.fft.irfft(spectra))
    ]
    obspy.Stream(traces).write(path := tmp_path / "fibre.mseed")
    assert "--channel-spacing" in refusal("replay", path, "--out", tmp_path / "out")
    picks = answer("replay", path, "--channel-spacing", 4, "--out", tmp_path / "out")["dispersion"]
    truth = np.interp([pick["frequency_hz"] for pick in picks], f, velocity_m_s)
    errors = np.abs([pick["velocity_m_s"] for pick in picks] - truth)
    assert picks[0]["velocity_m_s"] / picks[0]["frequency_hz"] > 45 and np.median(errors / truth) < 0.03
    longer = [at for at, pick in enumerate(picks) if pick["velocity_m_s"] / pick["frequency_hz"] > 30]
    assert all(errors[at] < 2 * picks[at]["std_m_s"] for at in longer)  # which geophones would not give
    assert np.max(errors / truth) < 0.05


def test_the_street_replays_with_no_settings_and_the_same_from_a_watched_folder(data, tmp_path):
    found = answer("replay", data / "fibre/street", "--out", tmp_path / "files")
    assert not found["alerts"] and not found["hv"] and not found["verdict"]["fixes"]
    assert found["dispersion"] and all(200 < pick["velocity_m_s"] < 260 for pick in found["dispersion"])
    shutil.copytree(data / "fibre/street", tmp_path / "in")
    (tmp_path / "site.toml").write_text(
        groundhum("init", tmp_path / "in", "--watch").stdout + "[page]\nenabled = false"
    )
    groundhum("run", tmp_path / "site.toml", "--until-idle", 0.1)
    assert correlations(tmp_path / "out") == correlations(tmp_path / "files")
    assert summary(tmp_path / "out")["dispersion"] == found["dispersion"]


def test_the_streets_first_twenty_channels_give_its_wave(data, tmp_path):
    picks = answer("replay", data / "fibre/street", "--stretch", 0, 98, "--out", tmp_path)["dispersion"]
    assert picks[0]["frequency_hz"] < 4 and picks[-1]["frequency_hz"] > 5.5
    assert all(abs(pick["velocity_m_s"] - 220) < 2 * pick["std_m_s"] < 25 for pick in picks)


def test_two_thousand_channels_get_a_plan_with_no_settings(tmp_path):
    samples = np.random.default_rng(0).standard_normal((500, 2000))
    path = write_patch(tmp_path / "long.h5", samples, "2026-01-05T09:00", 250, 5.0 * np.arange(2000))
    assert "2000 fibre channels" in groundhum("init", path).stdout
