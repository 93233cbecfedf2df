"""MQTT 3.1.1 and 5 at QoS 1. A message holds whole miniSEED records or one JSON packet."""

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import aiomqtt

from acquisition import json_packet, miniseed
from acquisition.broker import Broker
from acquisition.errors import BadPacketError
from acquisition.packet import Packet
from acquisition.sources.inbox import Inbox
from acquisition.sources.source import keep_connected

_MOST_MESSAGE_BYTES = 4 * 2**20
_MOST_WAITING_MESSAGES = 50_000


def decode_message(payload: bytes) -> list[Packet]:
    if len(payload) > _MOST_MESSAGE_BYTES:
        raise BadPacketError(f"the message is larger than {_MOST_MESSAGE_BYTES >> 20} MB")
    is_json = payload[:64].lstrip(b" \t\r\n\xef\xbb\xbf").startswith((b"{", b"["))
    return [json_packet.decode(payload)] if is_json else miniseed.decode(payload)


@dataclass(frozen=True)
class MqttSource:
    broker: Broker
    topic: str
    session: str | None  # the client identifier of a persistent session

    async def run(self, inbox: Inbox, positions: Mapping[str, int]) -> None:
        class CountingQueue(asyncio.Queue[aiomqtt.Message]):
            def put_nowait(self, item: aiomqtt.Message) -> None:
                if self.qsize() >= _MOST_WAITING_MESSAGES:
                    inbox.drop("queue_full", "MQTT messages come faster than they are decoded")
                else:
                    super().put_nowait(item)

        async def session(works: Callable[[], None]) -> None:
            async with self.broker.client(self.session, queue_type=CountingQueue) as client:
                (granted,) = await client.subscribe(self.topic, qos=1)
                if getattr(granted, "value", granted) >= 0x80:
                    raise aiomqtt.MqttError(f"the broker refused the topic {self.topic}")
                works()
                async for message in client.messages:
                    try:
                        await inbox.put(decode_message(bytes(message.payload)))
                    except BadPacketError as error:
                        inbox.drop("malformed", f"{message.topic}: {error}")

        await keep_connected(self.broker.name, session, (aiomqtt.MqttError, OSError))
