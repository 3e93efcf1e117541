// When `sticky: true` is enough for a worker that acknowledges before its work, as docs/workers.md says.
import { findCommand, needs, subscribe } from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { expectMisordered, PLAIN_GROUP, plainFile } from './plain.js';
import { IN_ORDER, measureOrder } from './recipe.js';
import { ordersIn, startTrial } from './trial.js';

const STICKY = { ...PLAIN_GROUP, sticky: true };

const mqttjs = (style) => ({
  name: `MQTT.js ${style}`,
  command: () => [process.execPath, plainFile('mqttjs.js'), style],
});
const shellLoop = { name: 'mosquitto_sub and a loop', command: () => ['bash', plainFile('loop.sh')] };

describe.for([mqttjs('queue'), shellLoop])('$name, which does one job at a time,', (worker) => {
  const measure = (context, group) => {
    needs(context, 'mosquitto_sub', worker !== shellLoop || findCommand('mosquitto_sub'));
    return measureOrder(worker, { settlesEarly: true, group });
  };

  test('has two workers busy with one key without sticky', async (context) => {
    const faults = await measure(context, PLAIN_GROUP);
    console.log(`${worker.name}, of 18: ${JSON.stringify(faults)}`);
    expect(faults.overlapped).toBeGreaterThan(0);
  });

  test('keeps order with sticky', async (context) => {
    expect(await measure(context, STICKY)).toEqual(IN_ORDER);
  });
});

test('sticky does not help a worker that does several jobs at once', () =>
  expectMisordered(mqttjs('listener'), STICKY));

test('sticky does not save the jobs that a worker has acknowledged when it is killed', async () => {
  const trial = await startTrial(mqttjs('queue'), { workers: 1, group: STICKY });
  await trial.publish([1, 2].map((version) => ({ orderId: 'A', version, ms: 600_000 })));
  await trial.drained();
  await trial.workers[0].end('SIGKILL');
  expect(ordersIn(trial.steps(), 'finished')).toEqual([]);
  expect(await trial.orders.stats()).toMatchObject({ messages: 0, settled: 2, deadLetters: 0 });
});

test('sticky does not hold a key back for a worker that has lost its connection', async () => {
  const trial = await startTrial(mqttjs('queue'), { workers: 1, group: STICKY });
  await trial.publish([{ orderId: 'A', version: 1, ms: 600_000 }]);
  await trial.drained();
  await trial.until(() => trial.steps().length === 1);
  trial.relay.cut();

  const other = await subscribe(trial.node, '$share/orders:default/#');
  await trial.publish([{ orderId: 'A', version: 2 }]);
  expect(JSON.parse((await other.inbox.next()).text)).toMatchObject({ version: 2 });
  expect(trial.steps()).toMatchObject([{ step: 'started', version: 1 }]);
});
