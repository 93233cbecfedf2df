"""A data centre as the source of a replay and of a live monitor, and as the filler of a stream's gaps."""

import asyncio
import time
import tomllib
from itertools import pairwise

import numpy as np
import obspy
import pytest

from acquisition.packet import Packet
from acquisition.sources.inbox import Inbox
from monitor.config.sections.connections import SourceSettings
from tests.command import correlations, groundhum, refusal, results, summary
from tests.services.mock_fdsn import data_centre
from tests.services.mock_ringserver import ringserver

SPAN = ("--from", "2001-10-26T01:00:00Z", "--to", "2001-10-26T02:30:00Z")


@pytest.fixture(scope="module")
def swap(cases):
    folder = cases / "location_code_change"
    return folder, obspy.read(folder / "data/*"), obspy.read_inventory(folder / "stations.xml")


def noise(seconds, channels=("HHZ", "HHN")):
    """Of station XX.A at 50 Hz, up to now."""
    header = {"network": "XX", "station": "A", "sampling_rate": 50, "starttime": round(time.time()) - seconds}
    rows = np.random.default_rng(0).integers(-999, 999, (len(channels), 50 * seconds), dtype=np.int32)
    return obspy.Stream(
        [obspy.Trace(row // 30**at, header | {"channel": code}) for at, (code, row) in enumerate(zip(channels, rows))]
    )


async def delivered(source, positions, is_done):
    inbox, packets = Inbox(), []
    task = asyncio.create_task(source.run(inbox, dict(positions)))
    async with asyncio.timeout(60):
        while not is_done(packets):
            await asyncio.sleep(0.02)
            while (batch := inbox.take()) is not None:
                packets += batch.packets
                positions |= batch.positions
    task.cancel()
    return packets


def samples_of(packets, channel):
    own = sorted((packet for packet in packets if packet.channel == channel), key=lambda packet: packet.start_ns)
    return np.concatenate([packet.samples for packet in own] or [[]])


def test_a_span_gives_the_results_of_its_files_and_is_fetched_once_from_a_busy_centre(swap, tmp_path):
    folder, stream, inventory = swap
    groundhum("replay", folder / "data", "--stations", folder / "stations.xml", *SPAN, "--out", tmp_path / "files")
    with data_centre(stream, inventory, most_bytes=300_000, refusals=(429, 503)) as centre:
        address = f"{centre.url}?network=XM&station=GRW3"
        groundhum("replay", address, *SPAN[:3], "2001-10-26T02:00:00Z", "--out", tmp_path / "out")
        for _ in range(2):
            groundhum("replay", address, *SPAN, "--out", tmp_path / "out")
    assert results(tmp_path / "out") == results(tmp_path / "files")
    assert correlations(tmp_path / "out") == correlations(tmp_path / "files")
    assert summary(tmp_path / "out")["alerts"] and not summary(tmp_path / "out")["dropped_packets"]
    assert len(centre.served) > 2 and all(one[2] <= later[1] for one, later in pairwise(centre.served))
    assert min(np.diff(centre.asked_s[:3])) > 2


def test_init_needs_only_the_address_and_what_cannot_be_served_is_named(swap, tmp_path):
    out = ("--out", tmp_path)
    with data_centre(*swap[1:], refusals=(403,)) as centre:
        site = tomllib.loads(groundhum("init", centre.url).stdout)
        assert site["source"] == [{"url": centre.url}] and "stations" not in site
        assert "Authentication failed" in refusal("replay", centre.url, *SPAN, *out)
        assert "no data of these stations" in refusal(
            "replay", centre.url, "--from", "2001-03-01", "--to", "2001-03-02", *out
        )
        assert "lists no such station" in refusal("init", f"{centre.url}?sta=NONE")
        assert "needs --from and --to" in refusal("replay", centre.url, *out)
        assert "not stations" in refusal("init", f"{centre.url}?stations=GRW3")


def test_polling_delivers_each_sample_once_across_a_restart_and_finds_a_new_channel():
    stream, positions = noise(400, ("HHZ", "HHN", "EHZ")), {}
    stream[2].trim(stream[2].stats.starttime + 300)
    with data_centre(stream, refusals=(503,)) as centre:
        source = SourceSettings(url=centre.url, poll_s=0.05).source(["XX.A"], None)
        packets = []
        for until_s in (100, 200, 290, 401):
            centre.until, asked = stream[0].stats.starttime + until_s, len(centre.served)
            packets += asyncio.run(delivered(source, positions, lambda _, asked=asked: len(centre.served) > asked + 8))
    for trace in stream:
        assert samples_of(packets, trace.id).tolist() == trace.data.tolist()


def test_a_live_monitor_takes_its_stations_from_the_centre_and_equals_a_replay(swap, tmp_path):
    _, stream, inventory = swap
    stream, inventory = stream.slice(None, (first := stream[0].stats.starttime) + 1500).copy(), inventory.copy()
    inventory[0][0].channels = [one for one in inventory[0][0] if one.end_date]
    for channel in inventory[0][0]:
        channel.end_date = None
    for trace in stream:
        trace.stats.starttime += (time.time() - 1600 - first.timestamp) // 600 * 600
    stream.write(tmp_path / "all.mseed"), inventory.write(tmp_path / "all.xml", "STATIONXML")
    groundhum("replay", tmp_path / "all.mseed", "--stations", tmp_path / "all.xml", "--out", tmp_path / "files")
    with data_centre(stream, inventory) as centre:
        source = f'url = "{centre.url}"\nstart = {stream[0].stats.starttime}\npoll_s = 0.5'
        (tmp_path / "site.toml").write_text(f"[[source]]\n{source}\n[page]\nenabled = false")
        groundhum("run", tmp_path / "site.toml", "--until-idle", 2)
    assert correlations(tmp_path / "out") == correlations(tmp_path / "files") != []
    assert centre.sent_bytes < 1.1 * centre.held_bytes


def test_the_gap_of_a_seedlink_stream_is_filled():
    (trace,) = noise(120, ("HHZ",))
    whole = Packet(trace.id, trace.stats.starttime.ns, 50, trace.data)

    async def scenario(url):
        async with ringserver(4) as server:
            settings = SourceSettings(url=f"seedlink://127.0.0.1:{server.port}", fill_from=url)

            def is_done(packets):
                if server.streams and not server.ring:
                    server.add([whole.part(0, 1001), whole.part(4321, 6000)])
                return sum(len(packet.samples) for packet in packets) >= 6000

            return await delivered(settings.source(["XX.A"], None), {}, is_done)

    with data_centre(obspy.Stream([trace])) as centre:
        assert samples_of(asyncio.run(scenario(centre.url)), trace.id).tolist() == trace.data.tolist()
    assert [(end - start) * 50 for _, start, end in centre.served] == pytest.approx([3320])
