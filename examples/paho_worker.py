"""A worker on Eclipse Paho, 1.6 or 2, with an idempotent write to SQLite."""
import json
import os
import sqlite3
from urllib.parse import urlparse

import paho.mqtt.client as mqtt

database = sqlite3.connect(os.environ.get("LEDGER", "ledger.sqlite"))
database.execute("CREATE TABLE IF NOT EXISTS orders (id TEXT PRIMARY KEY, version INTEGER, position INTEGER)")

APPLY = """
    INSERT INTO orders VALUES (?, ?, ?)
    ON CONFLICT (id) DO UPDATE SET version = excluded.version, position = excluded.position
    WHERE excluded.position > orders.position
"""


def on_message(_client, _data, message):
    # Paho sends PUBACK when this returns. Hand the work to a thread, and it is acknowledged before it is done.
    properties = dict(message.properties.UserProperty)
    key, version = properties["seriatim-key"], json.loads(message.payload)["version"]
    with database:
        is_new = database.execute(APPLY, (key, version, int(properties["seriatim-position"]))).rowcount
    print(key, version, "applied" if is_new else "was applied before", flush=True)


api = [mqtt.CallbackAPIVersion.VERSION2] if hasattr(mqtt, "CallbackAPIVersion") else []
client = mqtt.Client(*api, protocol=mqtt.MQTTv5)
client.on_connect = lambda *_: client.subscribe("$destination/orders", qos=1)
client.on_message = on_message
url = urlparse(os.environ.get("MQTT_URL", "mqtt://127.0.0.1:1883"))
client.connect(url.hostname, url.port)
client.loop_forever()
