import { SlotDropped, StoreUnavailable } from '@seriatim/store';
import { eventually, startRedis, startRelay } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { keyOf, openProbe } from './probe.js';

const redis = await startRedis();
const written = ({ slot }, server = redis) => server.client.lrange(keyOf(slot, 'list'), 0, -1);
const texts = (count) => Array.from({ length: count }, (_, index) => `m${index}`);

const faults = {
  'no fault': () => {},
  'a dropped reply': ({ relay }) => relay.dropReply(/evalsha|fcall/i),
  'SCRIPT FLUSH': ({ server }) => server.client.script('FLUSH'),
  'a restart of Redis': ({ server }) => server.kill().then(() => server.restart()),
  'a link that falls silent': async ({ relay, store }) => {
    relay.freeze();
    await eventually(() => !store.isConnected);
    relay.restore();
  },
};

test.for(Object.keys(faults))(
  'batches apply in order and once, with their bodies, through %s',
  async (name) => {
    const server = await startRedis();
    const relay = await startRelay(server);
    const probe = await openProbe(relay, { silenceMs: 500 });
    await probe.append('first');
    const sent = texts(5000);
    const [, bodies] = await Promise.all([
      faults[name]({ server, relay, ...probe }),
      Promise.all(sent.map(probe.append)),
    ]);
    expect(bodies).toEqual(sent);
    expect(await written(probe, server)).toEqual(['first', ...sent]);
  },
);

test('a reaped incarnation writes nothing', async () => {
  const reaped = await openProbe(redis);
  await reaped.append('before');
  await (await openProbe(redis, { slot: reaped.slot })).lanes.reap(reaped.lease.incarnation);
  await expect(reaped.append('after')).rejects.toThrow(/declared dead/);
  expect(await written(reaped)).toEqual(['before']);
});

test("an incarnation whose lease has run out by Redis's clock writes nothing", async () => {
  const relay = await startRelay(redis);
  const probe = await openProbe(relay);
  relay.freeze();
  probe.lease.extend(performance.now() - probe.lease.timeoutMs + 300, Date.now() + 300);
  const late = probe.append('late');
  await eventually(() => !probe.lease.held && Date.now() > probe.lease.expiresAt);
  relay.restore();
  await expect(late).rejects.toThrow(StoreUnavailable);
  expect(await written(probe)).toEqual([]);
});

test("a slot whose clock is an hour ahead of the lease's still takes batches", async () => {
  const probe = await openProbe(redis);
  probe.lease.extend(performance.now(), Date.now() - 3_600_000);
  await probe.append('in time');
  expect(await written(probe)).toEqual(['in time']);
});

test('a faulty slot keeps what is patient, in order, refuses the rest, and is tried again', async () => {
  const probe = await openProbe(redis, { patienceOf: (name) => (name === 'append' ? 'always' : 'none') });
  await redis.client.set(keyOf(probe.slot, 'bodies'), 'damaged');
  const first = probe.append('first');
  await expect(probe.lane.call(['echo', 1])).rejects.toThrow('is a string, and must be a hash');
  expect(probe.lanes.faults).toMatchObject([{ tag: probe.slot.tag }]);
  const second = probe.append('second');
  expect(await written(probe)).toEqual([]);

  await redis.client.del(keyOf(probe.slot, 'bodies'));
  await Promise.all([first, second]);
  expect(await written(probe)).toEqual(['first', 'second']);
  await probe.lane.call(['echo', 1]);
  expect(probe.lanes.faults).toEqual([]);
});

test('a batch that was applied unheard, and then fails when it is repeated, is not applied again', async () => {
  const relay = await startRelay(redis);
  const probe = await openProbe(relay);
  await probe.append('first');
  const dropped = relay.dropReply(/evalsha|fcall/i).then(() => relay.cut());
  const second = expect(probe.append('second')).rejects.toThrow(/does not remember/);
  await dropped;
  const counters = await redis.client.hgetBuffer(probe.slot.stateKey, 'counters');
  await redis.client.hset(probe.slot.stateKey, 'counters', 'damaged');
  relay.restore();
  await eventually(() => probe.lanes.faults.length > 0);
  await redis.client.hset(probe.slot.stateKey, 'counters', counters);
  await second;
  expect(await written(probe)).toEqual(['first', 'second']);
});

test.for([
  [
    'a field that is no text',
    [
      ['set', 'a', '1'],
      ['set', true, '2'],
    ],
  ],
  [
    'a value that is no text',
    [
      ['set', 'a', '1'],
      ['set', 'b', []],
    ],
  ],
])('a script that would write %s writes nothing', async ([, steps]) => {
  const probe = await openProbe(redis, { patienceOf: () => 'none' });
  await expect(Promise.all([probe.append('a'), probe.lane.call(['hash', steps])])).rejects.toThrow(
    'hash.lua',
  );
  expect(await redis.client.exists(...probe.slot.keys.slice(1))).toBe(0);
  expect(await redis.client.hkeys(probe.slot.stateKey)).toEqual(['opened']);
});

test('a script that lacks the right to one of its commands writes nothing until it has it', async () => {
  await redis.client.call('ACL', 'SETUSER', 'partial', 'on', '>secret', '~*', '&*', '+@all', '-rpush');
  const probe = await openProbe({ url: `redis://partial:secret@127.0.0.1:${redis.port}` });
  const appended = probe.append('once');
  await eventually(async () => (await redis.client.call('ACL', 'LOG')).length > 0);
  expect(await redis.client.exists(...probe.slot.keys.slice(1))).toBe(0);
  await redis.client.call('ACL', 'SETUSER', 'partial', '+rpush');
  await appended;
  expect(await written(probe)).toEqual(['once']);
});

test('work deferred by the last reply is done when the slot is dropped', async () => {
  const { lane, lanes } = await openProbe(redis);
  const done = [];
  await new Promise((resolve) => {
    const onResult = () => {
      lane.defer(() => done.push('deferred'));
      resolve(lanes.drop(lane));
    };
    lane.send({ operation: ['flush'], onResult });
  });
  expect(done).toEqual(['deferred']);
  await expect(lane.flushed()).rejects.toThrow(SlotDropped);
});

test('deferred work that fails ends the lease with its own error', async () => {
  const { lane, lease } = await openProbe(redis);
  const broken = new Error('broken');
  await lane.flushed();
  lane.defer(() => {
    throw broken;
  });
  await expect(lane.call(['fail'])).rejects.toThrow(StoreUnavailable);
  expect(lease.signal.reason).toBe(broken);
});

async function mailbox(server, options, senderServer = redis) {
  const events = [];
  const receiver = await openProbe(server, { onEvent: (event) => events.push(event), ...options });
  await receiver.lane.flushed();
  const { lane } = await openProbe(senderServer, { slot: receiver.slot });
  return { events, receiver, send: (event) => lane.call(['mail', receiver.lease.incarnation, event]) };
}

test('the doorbell brings mail, in order and once, even if the reply that carries it is dropped', async () => {
  const relay = await startRelay(redis);
  const { events, receiver, send } = await mailbox(relay);
  await Promise.all([relay.dropReply(/evalsha|fcall/i), ...texts(3).map(send)]);
  await receiver.lane.flushed();
  expect(events).toEqual(texts(3));
});

test('mail arrives when its doorbell is missed', async () => {
  const { events, receiver, send } = await mailbox(redis, { expectsMail: () => true });
  const deaf = new AbortController();
  await receiver.store.listen(`seriatim:bell:${receiver.lease.incarnation}`, { onMessage() {} }, deaf.signal);
  await send('unannounced');
  await eventually(() => expect(events).toEqual(['unannounced']));
});

test('lanes and the doorbell work on Redis Cluster, also after the subscriber is cut off', async () => {
  const server = await startRedis({ 'cluster-enabled': 'yes', 'cluster-announce-ip': '127.0.0.1' });
  await server.client.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16_383);
  await eventually(async () => (await server.client.cluster('INFO')).includes('cluster_state:ok'));
  const cluster = { url: `redis+cluster://127.0.0.1:${server.port}` };
  const { events, receiver, send } = await mailbox(cluster, {}, cluster);
  await server.client.client('KILL', 'TYPE', 'pubsub');
  const bell = `seriatim:bell:${receiver.lease.incarnation}`;
  await eventually(async () => (await server.client.pubsub('NUMSUB', bell))[1] === 1, 6000);
  await send('rung');
  await eventually(() => expect(events).toEqual(['rung']));
});
