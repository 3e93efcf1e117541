// A worker on plain MQTT.js. With --trap, it shows how to lose the order without noticing.
import { setTimeout as sleep } from 'node:timers/promises';
import mqtt from 'mqtt';
import { apply } from './ledger.js';

async function work({ payload, properties: { userProperties } }) {
  const { version } = JSON.parse(payload);
  await sleep(version === 1 ? 1000 : 10); // the work, of which the first takes longest
  console.log(`finished ${version}`);
  apply(userProperties['seriatim-key'], Number(userProperties['seriatim-position']), version);
}

const client = mqtt.connect(process.env.MQTT_URL ?? 'mqtt://127.0.0.1:1883', { protocolVersion: 5 });

if (process.argv.includes('--trap')) {
  // WRONG: PUBACK leaves as soon as this listener returns. Version 2 overtakes 1, and a crash loses both.
  client.on('message', (_topic, _payload, packet) => work(packet));
} else {
  // PUBACK leaves when `done` is called. A failure ends the process, and the message goes to another worker.
  client.handleMessage = (packet, done) => work(packet).then(() => done());
}
client.subscribe('$destination/orders', { qos: 1 });
