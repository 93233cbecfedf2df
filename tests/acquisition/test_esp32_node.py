"""The packet and buffer logic of the example node, on the host."""

import importlib.util
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from acquisition.formats import json_packet

_spec = importlib.util.spec_from_file_location("packets", Path(__file__).parents[2] / "deploy/esp32/packets.py")
_spec.loader.exec_module(packets := importlib.util.module_from_spec(_spec))
START_US = 1_767_603_600_000_250


@given(st.lists(st.tuples(st.integers(0, 60), st.sampled_from(["sent", "failed", "drained"])), max_size=30))
def test_packets_leave_in_order_with_their_times_and_only_an_overflow_loses_any(events):
    buffer, taken, received, most_waiting = packets.PacketBuffer("GH.N01..EPZ", 100, 5, 8), 0, [], 0
    for count, outcome in [*events, (0, "drained")]:
        for _ in range(count):
            buffer.add(taken - 32768, (START_US + 10_000 * taken) * buffer.needs_time)
            taken += 1
        most_waiting = max(most_waiting, taken // 5 - len(received))
        while (text := buffer.oldest()) is not None and outcome != "failed":
            received.append(json_packet.decode(text.encode()))
            buffer.mark_sent()
            if outcome == "sent":
                break
    firsts = [round(packet.samples[0]) + 32768 for packet in received]
    for first, packet in zip(firsts, received):
        assert (packet.channel, packet.rate_hz, packet.start_ns) == (
            "GH.N01..EPZ",
            100,
            1000 * (START_US + 10_000 * first),
        )
        assert (packet.samples + 32768).tolist() == list(range(first, first + 5))
    whole = list(range(0, taken - 4, 5))
    assert firsts == sorted(set(firsts)) and firsts[-7:] == whole[-7:]
    assert firsts == whole or most_waiting > 7
