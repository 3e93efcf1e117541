import {
  connect,
  findCommand,
  NUMBERED,
  needs,
  numbered,
  range,
  startNode,
  startRedis,
  startRelay,
  subscribe,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { beforeEach, expect, test } from 'vitest';
import { bridgeTo, CONNECTED, startBridged, startUpstream, untilBridge } from './bridging.js';

beforeEach((context) => needs(context, 'mosquitto', findCommand('mosquitto')));

/** Publishes rising numbers on one topic until `stop`, which resolves with all that were sent. */
async function startStream(upstream) {
  const publisher = await connect(upstream);
  let [last, isWanted] = [0, true];
  const running = (async () => {
    for (; isWanted && last < 3000; last += 10)
      await publisher.publishAll('d/k', numbered(...range(last + 1, last + 10)));
  })();
  return async () => {
    isWanted = false;
    await running;
    await publisher.publish('d/k', 'end');
    return range(1, last);
  };
}

const numbersBeforeEnd = async (subscriber) =>
  (await subscriber.textsBefore('end')).map((text) => JSON.parse(text).n);

test.for([5, '3.1.1'])(
  'with MQTT %s, another node takes over from one that is stopped or killed in mid-stream',
  async (mqttVersion) => {
    const upstream = await startUpstream();
    const settings = bridgeTo(upstream, { mqttVersion });
    const { redis, node: first } = await startBridged(settings, { nodeTimeout: '1s' });
    const last = await startNode({ redis, settings });
    const second = await startNode({ redis, settings, nodeTimeout: '1s' });
    const subscriber = await subscribe(last, 'd/k');
    await untilBridge(last, { node: first.id });

    let stop = await startStream(upstream);
    const early = await subscriber.numbers(50);
    await first.stop();
    await untilBridge(last, { ...CONNECTED, node: second.id });
    let sent = await stop();
    expect([...early, ...(await numbersBeforeEnd(subscriber))]).toEqual(sent);

    stop = await startStream(upstream);
    const before = await subscriber.numbers(50);
    await second.kill();
    await untilBridge(last, { ...CONNECTED, node: last.id, warnings: [] });
    sent = await stop();
    // What was stored and not yet acknowledged comes again.
    expect([...new Set([...before, ...(await numbersBeforeEnd(subscriber))])]).toEqual(sent);
  },
);

test('what Redis has not taken is not acknowledged, so the next node gets it', async () => {
  const upstream = await startUpstream();
  const [redis, wire] = [await startRedis(), await startRelay(upstream)];
  const relay = await startRelay(redis);
  const settings = bridgeTo(wire, {}, NUMBERED);
  const cutOff = await startNode({ redis: relay, settings });
  await untilBridge(cutOff, CONNECTED);
  const other = await startNode({ redis, settings });
  relay.cut();
  await (await connect(upstream)).publishAll('d/k', numbered(...range(1, 100)));
  expect(await (await subscribe(other, '$destination/d')).numbers(100)).toEqual(range(1, 100));

  relay.restore();
  await untilBridge(cutOff, { ...CONNECTED, node: other.id, received: 100 });
});

test('it waits for a Mosquitto that was stopped or killed, and says when that has forgotten the session', async () => {
  const upstream = await startUpstream({
    persistence: true,
    persistence_location: `${temporaryDirectory()}/`,
  });
  const { node } = await startBridged(bridgeTo(upstream, {}, { maxMessages: 10 }));
  await (await connect(upstream)).publishAll('d/k', numbered(...range(1, 40)));
  await untilBridge(node, { state: 'holding' });
  await upstream.stop();
  await untilBridge(node, { state: 'down', cause: expect.stringContaining('ECONNREFUSED') });
  await upstream.restart();
  const consumer = await subscribe(node, '$destination/d');
  expect(await consumer.numbers(40)).toEqual(range(1, 40));
  await untilBridge(node, { ...CONNECTED, mqttVersion: '5', warnings: [] });

  const forgetful = await startUpstream();
  const { node: another } = await startBridged(bridgeTo(forgetful));
  await forgetful.kill();
  await untilBridge(another, { state: 'down' });
  await forgetful.restart();
  await untilBridge(another, { ...CONNECTED, warnings: [expect.stringContaining('had no session')] });
  await (await connect(forgetful)).publish('d/k', 'afterwards');
  expect(await (await subscribe(another, '$destination/d')).texts(1)).toEqual(['afterwards']);
});

test('it holds back while Redis is full, and can be handed over meanwhile', async () => {
  const upstream = await startUpstream();
  const settings = bridgeTo(upstream);
  const { redis, node } = await startBridged(settings);
  const other = await startNode({ redis, settings });
  await redis.client.config('SET', 'maxmemory', '1');
  // A node learns that Redis is full from a write, which may still be taken.
  const stop = await startStream(upstream);
  await untilBridge(node, { state: 'holding' });
  const sent = await stop();
  await node.stop();
  await untilBridge(other, { node: other.id, mqttVersion: '5' });
  await redis.client.config('SET', 'maxmemory', '0');
  expect(await numbersBeforeEnd(await subscribe(other, '$destination/d'))).toEqual(sent);
});

test('it notices a connection that has gone silent', async () => {
  const upstream = await startUpstream();
  const relay = await startRelay(upstream);
  const { node } = await startBridged(bridgeTo(relay, { keepAlive: '1s' }));
  relay.freeze();
  await (await connect(upstream)).publish('d/k', 'meanwhile');
  await untilBridge(node, { state: 'down', cause: 'Keepalive timeout' });
  relay.restore();
  expect(await (await subscribe(node, '$destination/d')).texts(1)).toEqual(['meanwhile']);
});

test("where files disagree, the runner's applies and the others are named, and the newest file is next", async () => {
  const upstream = await startUpstream();
  const [older, newer] = [bridgeTo(upstream), bridgeTo(upstream, { prefix: 'new/' })];
  const { redis, node: first } = await startBridged(older);
  const second = await startNode({ redis, settings: older });
  const third = await startNode({ redis, settings: newer });
  const without = await startNode({ redis });
  const differs = (one, runner) => [
    expect.stringContaining(`on ${one.id} differ from those on ${runner.id}`),
  ];
  await untilBridge(without, { node: first.id, warnings: differs(third, first) });

  await first.stop();
  await untilBridge(without, { ...CONNECTED, node: third.id, warnings: differs(second, third) });
  const subscriber = await subscribe(without, '#');
  await (await connect(upstream)).publish('d/k', 'hello');
  expect((await subscriber.inbox.next()).topic).toBe('new/d/k');
});
