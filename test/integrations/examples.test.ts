import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  eventually,
  Program,
  run,
  startCluster,
  startRelay,
  temporaryDirectory,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const example = (name) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));
const [node] = (await startCluster({ nodes: 1, args: ['--config', example('seriatim.yaml')] })).nodes;

const envFor = ({ port }, LEDGER = join(temporaryDirectory(), 'ledger')) => ({
  MQTT_URL: `mqtt://127.0.0.1:${port}`,
  LEDGER,
});

async function produce() {
  const order = uniqueName('order');
  expect(
    await run(process.execPath, [example('library-producer.js'), order], { env: envFor(node) }),
  ).toMatchObject({ code: 0, stderr: [] });
  return order;
}

const drained = () =>
  eventually(async () => (await node.api('GET', '/destinations/orders/stats')).body.messages === 0);

test('library-worker.js applies 1 2 3, each once although an acknowledgement is lost', async () => {
  const relay = await startRelay(node);
  // A PUBACK is the only packet of a worker that starts with @.
  const dropped = relay.dropRequest(/^@/);
  const worker = new Program(process.execPath, [example('library-worker.js')], { env: envFor(relay) });
  const order = await produce();
  await dropped;
  await worker.line(/ 3 applied/);
  await drained();
  expect(worker.stdout.filter((line) => line.startsWith(order))).toEqual(
    ['1 applied', '1 was applied before', '2 applied', '3 applied'].map((text) => `${order} ${text}`),
  );
});
