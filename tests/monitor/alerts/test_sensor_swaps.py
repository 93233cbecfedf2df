"""A sensor that changes is still the same station."""

from functools import cache

import obspy
import pytest

from acquisition.files.archive import Archive
from acquisition.files.streams import index_traces
from acquisition.packet import NS
from acquisition.stations.station import Station
from acquisition.stations.stationxml import from_inventory
from monitor.runtime.replay.main_loop import replay
from monitor.runtime.site_file import load_site
from tests.command import answer, correlations, groundhum, stored
from tests.recordings import swaps, tampering
from tests.synthetic import wireless

START, PLAIN = obspy.UTCDateTime("2001-10-26T01:00"), [Station("XM.GRW3", 0, 0)]
UNRECORDED = ("gain", "response")  # without metadata


@cache
def merapi(data, percent):
    """Eighty minutes of GRW3, slowed from the sixtieth."""
    stream = obspy.read(data / "merapi/XM.GRW3*", starttime=START, endtime=START + 4800).merge()
    for trace in stream if percent else ():
        tampering.slowed(trace, 3600 * 50, percent)
    return stream


def replayed(stream, table, out):
    return replay(Archive([], held=index_traces(stream)), table, load_site(None, {"output": out}))


def live(stream, table, out):
    """With a restart two minutes after the swap."""
    packets = list(Archive([], held=index_traces(stream)).as_sent(wireless.PACKET_S))
    schedule = [((packet.end_ns - START.ns) / NS, packet) for packet in packets]
    defaults, age_s = dict.fromkeys(("stack.length_s", "change.baseline_s")), (START.ns - wireless.START_NS) / NS
    with wireless.field(out, defaults, age_s, stations=table) as field:
        field.play(schedule, 3120)
        field.stop()
        field.start(table)
        field.play(schedule)
        return field.finish()


@pytest.mark.long
@pytest.mark.parametrize("has_xml", [False, True])
@pytest.mark.parametrize("kind", [*swaps.KINDS, "all"])
def test_a_swap_neither_hides_a_fall_nor_passes_for_one(data, tmp_path, kind, has_xml):
    for percent, run in ((0, replayed), (3, replayed), (3, live)):
        stream, inventory = swaps.swapped(merapi(data, percent), "GRW3", START + 3000, kind)
        out = tmp_path / f"{run.__name__}{percent}"
        alerts = run(stream, from_inventory(inventory) if has_xml else PLAIN, out)["alerts"]
        assert [alert["finding"].get("percent") for alert in alerts] == pytest.approx([-3] * bool(percent), abs=0.5)
        events = [one.time_ns for one in stored(out, "sensor_change")]
        assert events == [(START + 3000).ns] * (has_xml or kind not in UNRECORDED)
    assert correlations(out)[:-1] == correlations(tmp_path / "replayed3")[:-1]


@pytest.mark.parametrize("case", ["location_code_change/stations.xml", "horizontals_renamed/stations.csv"])
def test_renamed_channels_are_read_to_their_end_also_by_workers_and_by_an_extension(cases, tmp_path, case):
    files, options = (cases / case).with_name("data"), ("--stations", cases / case, "--out")
    found = answer("replay", files, *options, tmp_path / "whole")
    (fall,), (change,) = found["alerts"], found["sensor_changes"]
    assert (found["end"], change["time"], found["unused_channels"]) == (
        "2001-10-26T02:35:00Z",
        "2001-10-26T01:50:00Z",
        [],
    )
    assert fall["time"][11:16] == "02:06"
    assert [fall["finding"]["percent"], found["dvv"][-1]["percent"]] == pytest.approx([-2.9, -2.9], abs=0.35)
    groundhum("replay", *files.glob("*.0"), *options, tmp_path / "parts")
    groundhum("replay", *files.glob("*.1"), *options, tmp_path / "parts", "--extend", "--workers", 2)
    assert correlations(tmp_path / "parts") == correlations(tmp_path / "whole")


def test_a_fall_that_comes_with_a_swap_is_told_and_names_it(data, tmp_path):
    stream, _ = swaps.swapped(merapi(data, 3), "GRW3", START + 3600, "orientation")
    (fall,) = replayed(stream, PLAIN, tmp_path)["alerts"]
    assert fall["finding"]["percent"] == pytest.approx(-3, abs=0.5) and "SHN, SHE became SH1, SH2" in fall["message"]


def test_a_sensor_that_returns_is_used_again_and_a_spare_is_named_and_fills_no_gap(data, tmp_path):
    whole = merapi(data, 0).slice(None, START + 2400)
    loan, spare = whole.slice(START + 900, START + 1500).copy(), whole.copy()
    for borrowed, beside in zip(loan, spare):
        borrowed.stats.location, beside.stats.channel = "01", f"HN{beside.stats.channel[-1]}"
    found = replayed(
        whole.copy().cutout(START + 900, START + 1500).cutout(START + 2000, START + 2100) + loan + spare,
        PLAIN,
        tmp_path,
    )
    assert [change["time"][11:16] for change in found["sensor_changes"]] == ["01:15", "01:25"]
    assert [(one["channel"][-3:], one["length_s"]) for one in found["unused_channels"]] == [
        (f"HN{c}", 2400) for c in "ENZ"
    ]
