import { spread } from '@seriatim/store';
import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  range,
  startNode,
  startShards,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const stateOf = (tag) => `seriatim:{${tag}}:state`;

/** Three shards, of which `victim` has neither the members nor the change log. */
async function setUp() {
  const shards = await startShards();
  const vital = ['members', 'changes'].map((tag) => shards.holderOf(stateOf(tag)));
  const victim = shards.servers.find((server) => !vital.includes(server));
  const node = await startNode({ redis: shards, nodeTimeout: '10s' });
  const isOnVictim = async ({ name }, partition = 0) =>
    (await victim.client.keys(stateOf(`destination:${name}:*:${partition}`))).length > 0;
  return {
    shards,
    victim,
    node,
    /** Options for a client whose session is on another shard. */
    safe: (more) => ({
      clientId: range(1, 99)
        .map(() => uniqueName('client'))
        .find((id) => shards.holderOf(stateOf(`sessions:${spread(id, 16)}`)) !== victim),
      ...more,
    }),
    /** A destination whose partitions are on the victim, or not, as `wanted` says. */
    async destinationWith(...wanted) {
      for (const _ of range(1, 200)) {
        const destination = await createDestination(node, { key: 'topic:1', partitions: wanted.length });
        const places = await Promise.all(wanted.map((_, index) => isOnVictim(destination, index)));
        if (places.join() === wanted.join()) return destination;
        await node.api('DELETE', destination.path);
      }
      throw new Error('No destination came to lie as wanted');
    },
  };
}

test('with one shard down, only the clients that publish to it wait', async () => {
  const { shards, victim, node, safe, destinationWith } = await setUp();
  const [away, healthy, split] = [
    await destinationWith(true),
    await destinationWith(false),
    await destinationWith(true, false),
  ];
  const worker = await subscribe(node, split.filter(), safe({ properties: { receiveMaximum: 1 } }));
  const listener = await subscribe(node, 'local', safe({ qos: 0 }));
  const [unlucky, lucky] = [await connect(node, safe()), await connect(node, safe())];
  const flooders = await Promise.all(range(1, 20).map(() => connectRaw(node, safe())));
  // This captures what is published for the dead shard too, and would be full if that were counted against it.
  const twin = await destinationWith(false);
  const twinned = {
    topics: [twin.topic('#'), healthy.topic('twin'), away.topic('twin')],
    key: 'topic:1',
    maxMessages: 20,
  };
  expect((await node.api('PUT', twin.path, twinned)).status).toBe(200);
  const both = await connectRaw(node, safe());
  await victim.kill();

  for (const _ of range(1, 30)) both.publish(away.topic('twin'), 'waits');
  const waiting = unlucky.publishAll(away.topic('k'), range(1, 5));
  // Together they offer more than the whole node may hold.
  for (const flooder of flooders)
    for (const _ of range(1, 30)) flooder.publish(away.topic('flood'), Buffer.alloc(100_000));
  await lucky.publishAll(healthy.topic('k'), range(1, 100));
  await lucky.publish('local', 'live', { qos: 0 });
  expect(await listener.texts(1)).toEqual(['live']);
  await node.program.line(/a slot does not answer/);
  await lucky.publishAll(split.topic(range(1, 20).find((key) => spread(String(key), 2) === 1)), ['1', '2']);
  expect(await worker.texts(2)).toEqual(['1', '2']);

  expect((await node.api('POST', '/publish', { topic: healthy.topic('k'), payload: '' })).status).toBe(200);
  await eventually(async () =>
    expect((await away.stats()).faults).toMatchObject([{ partition: 0, isUnread: true }]),
  );
  const refused = await node.api('POST', '/publish', { topic: away.topic('http'), payload: '' });
  expect(refused).toMatchObject({ status: 429, body: { detail: expect.stringContaining('out of reach') } });
  await eventually(
    async () =>
      (await node.api('POST', '/publish', { topic: healthy.topic('twin'), payload: '0' })).status === 200,
  );
  expect((await node.get('/metrics')).body).toContain('seriatim_node_ready 1');
  const joined = await startNode({ redis: shards, nodeTimeout: '10s' });
  const stored = await (await subscribe(joined, healthy.filter(), safe())).inbox.take(102);
  const ofLucky = stored.filter(({ topic }) => topic === healthy.topic('k')).slice(0, 100);
  expect(ofLucky.map(({ text }) => Number(text))).toEqual(range(1, 100));

  await victim.restart();
  await waiting;
  const received = await subscribe(joined, away.filter(), safe());
  for (const n of range(1, 5))
    expect((await received.inbox.pick(({ topic }) => topic === away.topic('k'))).text).toBe(String(n));
  for (const flooder of flooders) await flooder.packets.take(30);
});

test("with one shard down, a killed node's keys on the others go on", async () => {
  const { shards, victim, node, safe, destinationWith } = await setUp();
  const healthy = await destinationWith(false);
  await destinationWith(true);
  await victim.kill();
  for (const text of ['first', 'second']) {
    const doomed = await startNode({ redis: shards, nodeTimeout: '3s' });
    const holder = await connectRaw(doomed, safe());
    await holder.subscribe(healthy.filter());
    await (await connect(node, safe())).publish(healthy.topic('k'), text);
    await holder.message();
    await doomed.kill();
    const heir = await subscribe(node, healthy.filter(), safe());
    expect(await heir.texts(1)).toEqual([text]);
    await eventually(async () => (await healthy.stats()).messages === 0);
    await heir.end();
  }
  await node.kill();
});
