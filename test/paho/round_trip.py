"""Publishes 3, 1, 2 to one node, then prints what a consumer on another node is handed."""
import sys

import paho.mqtt.client as mqtt

level, publish_port, consume_port = map(int, sys.argv[1:4])
topic, consume_filter = sys.argv[4:6]

publisher = mqtt.Client(protocol=level)
publisher.connect("127.0.0.1", publish_port)
publisher.loop_start()
for number in (3, 1, 2):
    publisher.publish(topic, f'{{"n":{number}}}', qos=1).wait_for_publish()
publisher.disconnect()
publisher.loop_stop()

seen = []
consumer = mqtt.Client(protocol=level)
consumer.on_connect = lambda client, *_: client.subscribe(consume_filter, qos=1)
consumer.on_message = lambda _client, _data, message: seen.append(message.payload.decode())
consumer.connect("127.0.0.1", consume_port)
while len(seen) < 3:
    if consumer.loop() != mqtt.MQTT_ERR_SUCCESS:
        sys.exit(f"The consumer's connection ended after {seen}")
consumer.disconnect()
print("\n".join(seen))
