"""Debian has aiomqtt only under its former name, asyncio-mqtt. This gives that the `messages` of aiomqtt 2."""
import asyncio_mqtt
from asyncio_mqtt import MqttError, ProtocolVersion


class Client(asyncio_mqtt.Client):
    async def __aenter__(self):
        await super().__aenter__()
        self._listening = super().messages()
        self.messages = await self._listening.__aenter__()
        return self

    async def __aexit__(self, *error):
        await self._listening.__aexit__(None, None, None)
        await super().__aexit__(*error)
