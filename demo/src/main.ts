import { setTimeout as sleep } from 'node:timers/promises';
import {
  createDestination,
  eventually,
  type Message,
  OrderChecker,
  publishWithFailover,
  range,
  scoped,
  seededRandom,
  startCluster,
  startWorker,
  subscribe,
  type TestNode,
} from '@seriatim/testkit';
import { Board } from './board.js';

const ORDERS = range(1, 9).map((number) => `order-${number}`);
const VERSIONS = 12;
const TOTAL = ORDERS.length * VERSIONS;
const WORKERS = 6;
/** How far a message may stray from its place in the stream, in messages. */
const SHUFFLE_REACH = ORDERS.length * 6;
const PUBLISH_INTERVAL_MS = 200;
const WORK_MS = { least: 250, spread: 300 };

interface Update {
  orderId: string;
  version: number;
}

const random = seededRandom();
const checker = new OrderChecker();
const board = new Board(ORDERS);
const read = ({ text }: Message): Update => JSON.parse(text);

async function work(message: Message): Promise<void> {
  const { orderId, version } = read(message);
  await checker.handle(orderId, version, () => sleep(WORK_MS.least + random.below(WORK_MS.spread)));
  board.handled(orderId, version);
}

async function demonstrate(): Promise<void> {
  console.log('Starting Redis and three nodes.');
  const cluster = await startCluster({ nodes: 3 });
  const [doomed, survivor] = [cluster.node(0), cluster.node(2)];
  const destination = await createDestination(survivor, {
    topics: ['orders/#'],
    mode: 'standard',
    key: 'json:orderId',
    sequence: 'json:version',
    history: {},
  });

  // An ordinary subscriber sees arrival order.
  const watcher = await subscribe(survivor, 'orders/#');
  watcher.mqtt.on('message', (_topic, payload) => {
    const { orderId, version }: Update = JSON.parse(payload.toString());
    board.arrived(orderId, version);
  });
  const hire = (node: TestNode) =>
    startWorker(node, destination.filter(), work, { properties: { receiveMaximum: 2 } });
  const homes = range(0, WORKERS - 1).map((index) => cluster.node(index % 3));
  await Promise.all(homes.map(hire));

  async function crash(): Promise<void> {
    await eventually(() => checker.done >= TOTAL / 3);
    await doomed.kill();
    board.note(`Killed ${doomed.id} with SIGKILL. Its publisher and workers move to another node.`);
    await Promise.all(homes.filter((home) => home === doomed).map(() => hire(survivor)));
  }

  console.log(
    `${ORDERS.length} orders of ${VERSIONS} versions each, shuffled, go to ${WORKERS} slow workers.\n`,
  );
  for (const order of ORDERS) checker.sent(order, VERSIONS);
  const updates = range(1, VERSIONS).flatMap((version) => ORDERS.map((orderId) => ({ orderId, version })));
  const stream = random
    .shuffle(updates, SHUFFLE_REACH)
    .map((update) => ({ topic: `orders/${update.orderId}`, payload: update }));
  const publishers = cluster.nodes.map((node, index) =>
    publishWithFailover(
      stream.filter((_, position) => position % 3 === index),
      { nodes: [node, survivor], window: 1, onAcknowledged: () => sleep(PUBLISH_INTERVAL_MS) },
    ),
  );
  await Promise.all([...publishers, crash()]);
  await eventually(() => checker.done === TOTAL);
}

// The counts are shown even if the run was cut short: what never came is then lost.
await scoped(demonstrate).catch((error: unknown) => {
  console.error(error);
  process.exitCode = 1;
});
board.finish();
const { lost, misordered } = checker.faults;
console.log(`\nThe workers handled ${checker.done} of ${TOTAL} messages, and repeated ${checker.repeats}.`);
console.log(
  'A message repeats when its node dies before it is acknowledged. Only the latest of an order can.',
);
console.log(`lost: ${lost}, misordered: ${misordered}`);
if (lost > 0 || misordered > 0) process.exitCode = 1;
