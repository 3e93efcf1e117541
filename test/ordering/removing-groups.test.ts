import {
  connect,
  createDestination,
  eventually,
  range,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const cluster = await startCluster({ nodeTimeout: '30s' });
const [a, b] = cluster.nodes;

const change = (destination, settings, query = '') =>
  b.api('PUT', destination.path + query, { topics: [destination.topic('#')], ...settings });

test.for([
  ['fifo', {}],
  ['best-effort', { mode: 'best-effort', sequence: 'json:n', window: '3ms', partitions: 2 }],
])('%s: a group that is replaced without force, under load, loses nothing', async ([, own]) => {
  const settingsFor = (round) => ({ ...own, groups: { [`group${round}`]: {} } });
  const destination = await createDestination(a, settingsFor(0));
  const publisher = await connect(a);
  const workers = [await subscribe(b, destination.filter('group0'))];
  let sent = 0;
  for (const round of range(1, 40)) {
    // Each attempt starts from an empty group, and races with a message.
    for (let status = 0; status !== 200; ) {
      await eventually(async () => (await destination.stats()).messages === 0);
      const changing = change(destination, settingsFor(round));
      for (const _ of range(0, round % 3)) await a.get('/healthz');
      await publisher.publish(destination.topic(`k${sent % 4}`), { n: ++sent });
      ({ status } = await changing);
      expect([200, 409]).toContain(status);
    }
    workers.push(await subscribe(b, destination.filter(`group${round}`)));
  }
  await eventually(async () => (await destination.stats()).messages === 0);
  expect(await destination.stats()).toMatchObject({ accepted: sent, settled: sent, deadLetters: 0 });
  const received = workers.flatMap(({ inbox }) => inbox.waiting.map(({ text }) => JSON.parse(text).n));
  expect(received.sort((one, other) => one - other)).toEqual(range(1, sent));
});
