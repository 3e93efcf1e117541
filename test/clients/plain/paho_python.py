"""Paho's plainest worker. Its argument is the QoS."""
import json
import os
import sys
import time

import paho.mqtt.client as mqtt


def on_message(_client, _data, message):
    os.write(1, b"started %s\n" % message.payload)
    time.sleep(json.loads(message.payload)["ms"] / 1000)
    os.write(1, b"finished %s\n" % message.payload)


client = mqtt.Client(*([mqtt.CallbackAPIVersion.VERSION2] if hasattr(mqtt, "CallbackAPIVersion") else []))
client.on_connect = lambda *_: client.subscribe("$share/orders:default/orders/#", qos=int(sys.argv[1]))
client.on_message = on_message
client.connect(os.environ["MQTT_HOST"], int(os.environ["MQTT_PORT"]), int(os.environ["MQTT_KEEPALIVE"]))
client.loop_forever()
