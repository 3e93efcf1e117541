"""A worker on aiomqtt 2, for a group with `ack: explicit`."""
import asyncio
import json
import os
import sys

import aiomqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties


async def work(order):
    """Put your own work here. Raise to refuse the message. A call that blocks would stop the pings."""
    print(f"started {json.dumps(order)}\n", end="", flush=True)
    await asyncio.sleep(order.get("ms", 0) / 1000)
    if order.get("fail"):
        raise RuntimeError("out of stock")
    print(f"finished {json.dumps(order)}\n", end="", flush=True)


async def consume(client):
    [reason] = await client.subscribe("$share/orders:default/orders/#", qos=1)
    if reason.value >= 0x80:
        sys.exit(f"The subscription was refused: {reason}")
    async for message in client.messages:
        properties = dict(message.properties.UserProperty)
        token = properties.get("seriatim-token") or sys.exit("The group needs ack: explicit")
        # Cancel the job shortly before its claim lapses, so that it never runs beside its redelivery.
        seconds = 0.9 * int(properties["seriatim-ack-timeout"]) / 1000
        try:
            await asyncio.wait_for(work(json.loads(message.payload)), seconds)
        except Exception as error:
            await client.publish(f"$nack/{token}", repr(error), qos=1)
        else:
            await client.publish(f"$ack/{token}", qos=1)


async def main():
    options = Properties(PacketTypes.CONNECT)
    options.ReceiveMaximum = 1  # one job at a time. For more, start more workers
    while True:
        try:
            # A new client each time: the old one may still hold a message whose claim was lost.
            async with aiomqtt.Client(
                os.environ.get("MQTT_HOST", "127.0.0.1"),
                int(os.environ.get("MQTT_PORT", 1883)),
                keepalive=int(os.environ.get("MQTT_KEEPALIVE", 60)),
                protocol=aiomqtt.ProtocolVersion.V5,  # tokens need MQTT 5
                properties=options,
            ) as client:
                await consume(client)
        except aiomqtt.MqttError as error:
            print(f"Connecting again: {error}", file=sys.stderr)
            await asyncio.sleep(1)


asyncio.run(main())
