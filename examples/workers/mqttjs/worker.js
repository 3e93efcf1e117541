// A worker on MQTT.js, for a group with `ack: explicit`.
import { setTimeout as sleep } from 'node:timers/promises';
import mqtt from 'mqtt';

// Put your own work here. Throw to refuse the message.
async function work(order) {
  console.log('started', JSON.stringify(order));
  await sleep(order.ms ?? 0);
  if (order.fail) throw new Error('out of stock');
  console.log('finished', JSON.stringify(order));
}

const client = mqtt.connect(process.env.MQTT_URL ?? 'mqtt://127.0.0.1:1883', {
  protocolVersion: 5, // tokens need MQTT 5
  keepalive: Number(process.env.MQTT_KEEPALIVE ?? 60),
  properties: { receiveMaximum: 4 }, // jobs at once, each of a different key
});
client.on('error', (error) => console.error(error.message));

client.on('message', async (_topic, payload, packet) => {
  const token = packet.properties.userProperties['seriatim-token'];
  try {
    await work(JSON.parse(payload));
    client.publish(`$ack/${token}`, '', { qos: 1 });
  } catch (error) {
    client.publish(`$nack/${token}`, String(error), { qos: 1 });
  }
});

await client.subscribeAsync('$share/orders:default/orders/#', { qos: 1 });
