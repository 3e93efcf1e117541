// Today's client library and commands, against a node of the first release. A rolling upgrade mixes them so.
import { createDestination, seriatim, startNode } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { first, load, today } from './releases.js';

test('a node that cannot name faults is taken to have none', async () => {
  const node = await startNode({ launcher: first.launcher });
  const { name, path } = await createDestination(node);
  expect((await node.api('GET', `${path}/stats`)).body).not.toHaveProperty('faults');

  const url = `http://127.0.0.1:${node.httpPort}`;
  const admin = load(today, 'seriatim/client').createAdmin({ url });
  expect(await admin.nodes().all()).toMatchObject([{ faults: [] }]);
  expect(await admin.stats(name)).toMatchObject({ messages: 0, faults: [] });
  expect(await admin.summaries().all()).toMatchObject([{ name, stats: { faults: [] } }]);
  expect(await seriatim(['status', '--check', '--url', url]).exited).toMatchObject({ code: 0 });
});
