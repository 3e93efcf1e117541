import { setTimeout as sleep } from 'node:timers/promises';
import {
  createDestination,
  eventually,
  NO_FAULTS,
  NUMBERED,
  OrderChecker,
  publishWithFailover,
  range,
  seededRandom,
  startCluster,
  startWorker,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const KEYS = 1000;
const PER_KEY = 100;
const TOTAL = KEYS * PER_KEY;
const DUPLICATE_SHARE = 0.05;
const WORKERS = 8;
// About ten of a key's messages. A total shuffle would release almost nothing before the node is killed.
const SHUFFLE_REACH = 10 * KEYS;
const DRAIN_TIMEOUT_MS = 120_000;

test('100,000 shuffled messages survive SIGKILL of a node: none lost, misordered or overlapped', {
  timeout: 300_000,
}, async () => {
  const random = seededRandom();
  const { nodes } = await startCluster({ nodes: 3 });
  const [doomed, ...survivors] = nodes;
  const destination = await createDestination(survivors[0], NUMBERED);
  const checker = new OrderChecker();
  const topics = range(1, KEYS).map((key) => destination.topic(`k${key}`));
  for (const topic of topics) checker.sent(topic, PER_KEY);
  const stream = random.shuffle(
    range(1, PER_KEY)
      .flatMap((n) => topics.map((topic) => ({ topic, payload: { n } })))
      .flatMap((message) => (random.fraction() < DUPLICATE_SHARE ? [message, message] : [message])),
    SHUFFLE_REACH,
  );
  const shares = nodes.map((_, index) => stream.filter((_, position) => position % nodes.length === index));

  let acknowledgedByDoomed = 0;
  const work = ({ topic, text }) => checker.handle(topic, JSON.parse(text).n, () => sleep(random.below(3)));
  // One of the node's own workers kills it, so that it dies with a delivery handled and not acknowledged.
  async function workThenKill(message) {
    await work(message);
    if (acknowledgedByDoomed > shares[0].length / 2) await doomed.kill();
  }
  const replacements = [];
  for (const index of range(0, WORKERS - 1)) {
    const node = nodes[index % nodes.length];
    const worker = await startWorker(node, destination.filter(), node === doomed ? workThenKill : work);
    if (node === doomed) {
      replacements.push(
        worker.closed.then(() => startWorker(survivors[index % 2], destination.filter(), work)),
      );
    }
  }

  const [resent] = await Promise.all([
    publishWithFailover(shares[0], { nodes, window: 100, onAcknowledged: () => acknowledgedByDoomed++ }),
    ...survivors.map((node, index) => publishWithFailover(shares[index + 1], { nodes: [node], window: 100 })),
    ...replacements,
  ]);
  await eventually(async () => expect((await destination.stats()).messages).toBe(0), DRAIN_TIMEOUT_MS);

  expect(checker.faults).toEqual(NO_FAULTS);
  expect(checker.done).toBe(TOTAL);
  const { duplicates, deadLetters } = await destination.stats();
  expect(deadLetters).toBe(0);
  expect(duplicates).toBeGreaterThanOrEqual(stream.length - TOTAL);
  expect(duplicates).toBeLessThanOrEqual(stream.length - TOTAL + resent);
  // The kill did interrupt both a publisher and a worker.
  expect(resent).toBeGreaterThan(0);
  expect(checker.repeats).toBeGreaterThan(0);
});
