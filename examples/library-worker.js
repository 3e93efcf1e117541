// A worker on seriatim/client. Orders are handled side by side, and each one's versions in turn.
import { setTimeout as sleep } from 'node:timers/promises';
import { consume } from 'seriatim/client';
import { apply } from './ledger.js';

async function handle(delivery, signal) {
  await sleep(50, undefined, { signal }); // the work
  apply(delivery.key, delivery.position, delivery.json().version);
}

const consumer = await consume('orders', handle, { url: process.env.MQTT_URL });
for (const name of ['SIGINT', 'SIGTERM']) process.on(name, () => consumer.drain());
const failure = await consumer.closed;
if (failure) throw failure;
