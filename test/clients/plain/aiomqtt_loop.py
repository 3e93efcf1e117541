import asyncio
import json
import os

import aiomqtt


async def main():
    async with aiomqtt.Client(os.environ["MQTT_HOST"], int(os.environ["MQTT_PORT"])) as client:
        await client.subscribe("$share/orders:default/orders/#", qos=1)
        async for message in client.messages:
            os.write(1, b"started %s\n" % message.payload)
            await asyncio.sleep(json.loads(message.payload)["ms"] / 1000)
            os.write(1, b"finished %s\n" % message.payload)


asyncio.run(main())
