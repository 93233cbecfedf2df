"""Listens to one MQTT topic of readings, in a thread."""

import asyncio
import logging
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from acquisition import event_loop

if TYPE_CHECKING:
    from acquisition.sources.broker import Broker

log = logging.getLogger(__name__)

_RETRY_S, _POLL_S = 5.0, 0.2


class Listener:
    def __init__(
        self, title: str, broker: "Broker", topic: str, session: str, take: Callable[[str, bytes], None]
    ) -> None:
        """`take` gets each message's topic and payload. `title` names the readings in the log."""
        self.title, self._broker, self._topic, self._session, self._take = title, broker, topic, session, take
        self.problem: str | None = None  # why it is not connected
        self._stop = threading.Event()
        self._thread = threading.Thread(target=event_loop.run, args=(self._listen(),), daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()

    def join(self) -> None:
        self._thread.join(_RETRY_S)

    async def _listen(self) -> None:
        task = asyncio.create_task(self._subscribe())
        while not self._stop.is_set():
            await asyncio.sleep(_POLL_S)
        task.cancel()
        await asyncio.wait([task])

    async def _subscribe(self) -> None:
        import aiomqtt  # few sites have readings by MQTT

        while True:
            try:
                async with self._broker.client(self._session) as client:
                    await client.subscribe(self._topic, qos=1)
                    self.problem = None
                    log.info("%s comes from %s on %s", self.title, self._broker.name, self._topic)
                    async for message in client.messages:
                        if not message.retain:  # a retained message is a repeat, or of unknown age
                            self._take(str(message.topic), message.payload)
            except aiomqtt.MqttError as error:
                if self.problem is None:
                    log.warning("%s: %s: %s", self.title, self._broker.name, error)
                self.problem = f"{self.title}: {self._broker.name}: {error}."
                await asyncio.sleep(_RETRY_S)
