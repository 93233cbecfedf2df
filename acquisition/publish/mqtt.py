"""Publishes packets to a broker at QoS 1, on PREFIX/NET/STA/CHA."""

import asyncio
import re
from collections.abc import AsyncIterator

import aiomqtt

from acquisition import json_packet, miniseed
from acquisition.broker import Broker
from acquisition.errors import InputError
from acquisition.packet import Packet

_IN_FLIGHT = 16  # under the 20 that Mosquitto allows by default


async def publish(packets: AsyncIterator[Packet], broker: Broker, prefix: str, as_json: bool) -> None:
    sending: list[asyncio.Future[None]] = []
    try:
        async with broker.client() as client:
            client.pending_calls_threshold = _IN_FLIGHT
            async for packet in packets:
                network, station, _, code = re.sub(r"[/+#]", "_", packet.channel).split(".")
                for payload in [json_packet.encode(packet)] if as_json else miniseed.encode(packet):
                    if len(sending) == _IN_FLIGHT:
                        await sending.pop(0)
                    topic = f"{prefix}/{network}/{station}/{code}"
                    sending.append(asyncio.ensure_future(client.publish(topic, payload, qos=1)))
            await asyncio.gather(*sending)
    except aiomqtt.MqttError as error:
        raise InputError(f"{broker.name}: {error}") from error
    finally:
        for task in sending:
            task.cancel()
        await asyncio.gather(*sending, return_exceptions=True)
