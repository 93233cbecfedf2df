"""A folder that fills as harvests and rsync fill one."""

import json
import shutil
import signal
from contextlib import contextmanager

import obspy
import pytest

from tests.command import correlations, groundhum, refusal, results, started, summary, wait_for, write_site
from tests.services.listeners import web_server
from tests.synthetic.wireless import status_of

SETTINGS = "[stack]\nlength_s = 90\n[change]\nbaseline_s = 180\n[page]\nenabled = false\n"


@pytest.fixture(scope="module")
def harvest(softening_survey, tmp_path_factory):
    """The ring's ten minutes, as {(station, third): file}."""
    stream, folder, files = obspy.read(softening_survey / "waveforms/*"), tmp_path_factory.mktemp("harvest"), {}
    start = stream[0].stats.starttime
    for at, station in enumerate(sorted({trace.stats.station for trace in stream})):
        for third in range(3):
            part = stream.select(station=station).slice(
                start + 200 * third, start + 200 * third + 199.999, nearest_sample=False
            )
            part.write(files.setdefault((at, third), folder / f"{station}.{third}.mseed"), "MSEED")
    return files


@contextmanager
def watching(folder, survey, more=""):
    """Yields a function that calls another, and waits until the monitor has worked through what that has done."""
    (folder / "in").mkdir(exist_ok=True)
    site, log = (
        write_site(folder, survey / "stations.csv", 'path = "in"\nwatch = true', SETTINGS + more),
        folder / "log",
    )
    with started(log, "run", site) as monitor:

        def after(action):
            written = (path := folder / "out/summary.json").exists() and path.stat().st_mtime_ns
            action()
            wait_for(lambda: monitor.poll() is not None or (path.exists() and path.stat().st_mtime_ns != written))
            assert monitor.poll() is None, log.read_text()

        yield after
        monitor.send_signal(signal.SIGTERM)
        assert monitor.wait(30) == 0


def copying(harvest, folder, is_wanted):
    return lambda: [shutil.copy(path, folder) for key, path in harvest.items() if is_wanted(*key)]


def measured(folder):
    return {name: points for name, points in results(folder).items() if name != "alert"}


@pytest.mark.long
def test_files_that_come_in_any_order_and_state_give_one_replays_results_and_one_message(
    harvest, softening_survey, tmp_path
):
    inbox, out, late = tmp_path / "in", tmp_path / "out", harvest[2, 1]
    with web_server() as hook:
        notify = f'[[notify]]\nurl = "http://127.0.0.1:{hook.port}"\nkinds = ["velocity_change"]\npicture = false'
        with watching(tmp_path, softening_survey, notify) as after:
            after(copying(harvest, inbox, lambda station, third: third == 0 and station != 1))
            (inbox / late.name).write_bytes(late.read_bytes()[:30_001])
            (inbox / "notes.txt").write_text("Node 1 is still in the van.")
            after(copying(harvest, inbox, lambda station, third: third and (station, third) != (2, 1)))
            wait_for(lambda: hook.received)
            wait_for(lambda: "notes.txt" in " ".join(status_of(out)["verdict"]["fixes"]))
        with watching(tmp_path, softening_survey, notify) as after:
            after(lambda: shutil.copy(late, inbox))
            after(lambda: shutil.copy(late, inbox / "again.mseed"))
            after(lambda: shutil.copy(harvest[1, 0], inbox))
    replay = softening_survey / "results"
    assert measured(out) == measured(replay) and correlations(out) == correlations(replay)
    assert [json.loads(body)["state"] for body in hook.received].count("firing") == 1
    assert [alert["kind"] for alert in summary(out)["alerts"] if not alert["resolved"]] == ["velocity_change"]


@pytest.mark.long
def test_removed_files_keep_their_results_and_a_folder_that_stays_as_it_is_raises_no_data(
    harvest, softening_survey, tmp_path
):
    inbox, out = tmp_path / "in", tmp_path / "out"
    with watching(tmp_path, softening_survey, "[alerts]\nsilence_s = 12") as after:
        after(copying(harvest, inbox, lambda station, third: third == 0 and station != 1))
        before = measured(out)["gather"]
        for path in inbox.iterdir():
            path.unlink()
        after(copying(harvest, inbox, lambda station, third: third or station == 1))
        assert measured(out)["gather"][:3] == before[:3]
        assert summary(out)["dvv"][-1]["percent"] == pytest.approx(-2, abs=0.5)
        assert "is left out" in " ".join(status_of(out)["verdict"]["fixes"])
        wait_for(lambda: "no_data" in [alert["kind"] for alert in status_of(out)["alerts"]])
        groundhum("status", out, "--check", expect=1)
        after(lambda: groundhum("baseline", out, "--reset"))
        (fall,) = [alert for alert in summary(out)["alerts"] if alert["kind"] == "velocity_change"]
        assert fall["dismissed"] and summary(out)["baseline"]["learned"] is None


def test_init_writes_the_setting_and_what_cannot_be_watched_is_refused(softening_survey, tmp_path):
    table = softening_survey / "stations.csv"
    assert "watch = true" in groundhum("init", softening_survey / "waveforms", "--stations", table, "--watch").stdout
    assert "no such folder" in refusal("run", write_site(tmp_path, table, 'path = "in"\nwatch = true', SETTINGS))
    mixed = 'path = "."\nwatch = true\n[[source]]\nurl = "mqtt://127.0.0.1"'
    assert "all must be watched" in refusal("run", write_site(tmp_path, table, mixed))
