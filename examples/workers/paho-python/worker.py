"""A worker on Eclipse Paho for Python, 1.6 or 2, for a group with `ack: explicit`."""
import json
import os
import queue
import sys
import time

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties


def work(order):
    """Put your own work here. Raise to refuse the message."""
    print(f"started {json.dumps(order)}\n", end="", flush=True)
    time.sleep(order.get("ms", 0) / 1000)
    if order.get("fail"):
        raise RuntimeError("out of stock")
    print(f"finished {json.dumps(order)}\n", end="", flush=True)


# The callbacks run on Paho's thread, which also sends the pings, so they leave the work to the main thread.
inbox = queue.SimpleQueue()
connection = 0  # counts the connections that were lost


def stop(reason):
    print(reason, file=sys.stderr, flush=True)
    os._exit(1)  # sys.exit would end only Paho's thread


def on_connect(client, _data, _flags, reason, _properties):
    if reason.value >= 0x80:
        print(f"Could not connect: {reason}", file=sys.stderr)
    else:
        client.subscribe("$share/orders:default/orders/#", qos=1)


def on_subscribe(_client, _data, _id, reasons, _properties):
    if reasons[0].value >= 0x80:
        stop(f"The subscription was refused: {reasons[0]}")


def on_disconnect(*_):
    global connection
    connection += 1


def on_message(_client, _data, message):
    properties = dict(message.properties.UserProperty)
    if "seriatim-token" not in properties:
        stop("The group needs ack: explicit")
    deadline = time.monotonic() + int(properties["seriatim-ack-timeout"]) / 1000
    inbox.put((message.payload, properties["seriatim-token"], connection, deadline))


api = [mqtt.CallbackAPIVersion.VERSION2] if hasattr(mqtt, "CallbackAPIVersion") else []
client = mqtt.Client(*api, protocol=mqtt.MQTTv5)  # tokens need MQTT 5
client.on_connect = on_connect
client.on_subscribe = on_subscribe
client.on_disconnect = on_disconnect
client.on_message = on_message
options = Properties(PacketTypes.CONNECT)
options.ReceiveMaximum = 1  # one job at a time. For more, start more workers
client.connect(
    os.environ.get("MQTT_HOST", "127.0.0.1"),
    int(os.environ.get("MQTT_PORT", 1883)),
    keepalive=int(os.environ.get("MQTT_KEEPALIVE", 60)),
    clean_start=True,
    properties=options,
)
client.loop_start()  # it reconnects by itself

while True:
    payload, token, arrived_on, deadline = inbox.get()
    if arrived_on != connection or time.monotonic() >= deadline:
        continue  # the claim was lost while the message waited, and another worker may have it
    client.publish(f"$extend/{token}", qos=1)  # the job gets a whole ackTimeout, however long it waited
    try:
        work(json.loads(payload))
    except Exception as error:
        client.publish(f"$nack/{token}", repr(error), qos=1)
    else:
        client.publish(f"$ack/{token}", qos=1)
