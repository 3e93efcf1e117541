import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  range,
  startCluster,
  startNode,
  subscribeRaw,
  texts,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const cluster = await startCluster();
const [a, b] = cluster.nodes;

async function filled(group, payloads = [1, 2], settings = {}) {
  const destination = await createDestination(a, { key: 'topic:1', groups: { default: group }, ...settings });
  await (await connect(a)).publishAll(destination.topic('k'), payloads);
  return destination;
}

const tokenOf = ({ properties }) => properties['seriatim-token'];

/** Answers from a connection of its own, on the other node. Gives PUBACK's reason code. */
async function answer(verb, token, payload = '') {
  const client = await connectRaw(a);
  client.publish(`$${verb}/${token}`, payload);
  return (await client.next('puback')).reasonCode;
}

describe('ack: explicit', () => {
  test('PUBACK does not settle; the token does, through any node, and only once', async () => {
    const destination = await filled({ ack: 'explicit' });
    const worker = await subscribeRaw(b, destination.filter(), { properties: { receiveMaximum: 1 } });
    const first = await worker.message();
    worker.acknowledge(first);
    const forged = `${tokenOf(first).slice(0, -4)}AAAA`;
    expect([await answer('ack', forged), await answer('ack', 'nonsense')]).toEqual([0x10, 0x10]);
    expect((await destination.key('k')).groups.default.backlog).toBe(2);
    expect(await answer('ack', tokenOf(first))).toBe(0);
    expect((await worker.message()).text).toBe('2');
    expect(await answer('ack', tokenOf(first))).toBe(0x10);
    expect((await destination.key('k')).groups.default.backlog).toBe(1);
  });

  test('$nack keeps its reason, and makes the token stale', async () => {
    const destination = await filled({ ack: 'explicit', backoff: '10ms' });
    const worker = await subscribeRaw(b, destination.filter());
    const first = await worker.message();
    await answer('nack', tokenOf(first), 'database is down');
    expect(await worker.message()).toMatchObject({ text: '1', properties: { 'seriatim-attempt': '2' } });
    expect(await answer('ack', tokenOf(first))).toBe(0x10);
    expect((await destination.key('k')).groups.default).toMatchObject({
      attempts: 1,
      lastError: 'database is down',
    });
  });

  test('a token lapses without a disconnect, and not while it is extended', async () => {
    const destination = await filled({ ack: 'explicit', ackTimeout: '1s' });
    const worker = await subscribeRaw(b, destination.filter());
    const first = await worker.message();
    await eventually(
      async () =>
        (await answer('extend', tokenOf(first))) !== 0 || (await destination.stats()).oldestMs > 2000,
    );
    expect(await destination.stats()).toMatchObject({ redelivered: 0 });
    expect(await worker.message()).toMatchObject({ text: '1', properties: { 'seriatim-attempt': '2' } });
  });

  test('an answer just before DISCONNECT counts', async () => {
    const destination = await filled({ ack: 'explicit' }, [1]);
    const worker = await subscribeRaw(b, destination.filter());
    worker.send(
      { cmd: 'publish', topic: `$ack/${tokenOf(await worker.message())}`, payload: '', qos: 0 },
      { cmd: 'disconnect' },
    );
    await eventually(async () =>
      expect(await destination.stats()).toMatchObject({ messages: 0, redelivered: 0 }),
    );
  });

  test('a client that cannot be sent a token is refused', async () => {
    const destination = await filled({ ack: 'explicit' });
    expect(
      (await (await connectRaw(b, { protocolVersion: 4 })).subscribe(destination.filter())).granted,
    ).toEqual([0x80]);
  });
});

test('a consumer that keeps a delivery past ackTimeout is disconnected, and another gets it', async () => {
  const destination = await filled({ ackTimeout: '100ms' });
  const hung = await subscribeRaw(a, destination.filter());
  expect((await hung.closed()).at(-1)).toMatchObject({ cmd: 'disconnect', reasonCode: 0x98 });
  expect((await destination.key('k')).groups.default.attempts).toBe(1);
  expect((await (await subscribeRaw(b, destination.filter())).message()).text).toBe('1');
});

describe.for(['puback', 'explicit'])('inFlightPerKey with ack: %s', (ack) => {
  test('a run goes to one consumer, and a failure replays from the failed message', async () => {
    const destination = await filled({ ack, inFlightPerKey: 4, backoff: '10ms' }, range(1, 6));
    const worker = await subscribeRaw(b, destination.filter());
    const reply = (message, isGood) =>
      ack === 'puback'
        ? worker.acknowledge(message, isGood ? 0 : 0x80)
        : answer(isGood ? 'ack' : 'nack', tokenOf(message));
    const take = async (count) => {
      const messages = [];
      while (messages.length < count) messages.push(await worker.message());
      return messages;
    };
    const run = await take(4);
    expect(texts(run)).toEqual(['1', '2', '3', '4']);
    for (const index of [3, 2, 1, 0]) await reply(run[index], index !== 2);
    const replay = await take(4);
    expect(replay.map(({ text, properties }) => [text, properties['seriatim-attempt']])).toEqual([
      ['3', '2'],
      ['4', '2'],
      ['5', undefined],
      ['6', undefined],
    ]);
    for (const message of replay) await reply(message, true);
    await eventually(async () =>
      expect(await destination.stats()).toMatchObject({ messages: 0, settled: 6 }),
    );
  });
});

describe('an HTTP consumer', () => {
  const claim = async (destination, body) => (await destination.post('claim', body)).body.items;

  test('claims one message of each key, and settles it on any node', async () => {
    const destination = await filled({ inFlightPerKey: 5 }, [1, 2], { partitions: 4 });
    await (await connect(a)).publish(destination.topic('other'), 'x');
    const claimed = await claim(destination, { max: 10 });
    expect(claimed.map(({ key, payload }) => `${key} ${payload}`).sort()).toEqual(['k 1', 'other x']);
    expect(await claim(destination.on(b))).toEqual([]);
    const { token } = claimed.find(({ key }) => key === 'k');
    expect([
      (await b.api('POST', '/ack', { token })).status,
      (await b.api('POST', '/ack', { token })).status,
    ]).toEqual([204, 409]);
    expect(await claim(destination)).toMatchObject([{ payload: '2', attempt: 1 }]);
  });

  test('waits for a message that is published on another node', async () => {
    const destination = await filled({}, []);
    const claiming = claim(destination.on(b), { wait: '30s' });
    await eventually(async () =>
      (await b.get('/metrics')).body.includes(
        `seriatim_node_consumers{destination="${destination.name}",group="default"} 1`,
      ),
    );
    await a.api('POST', '/publish', { topic: destination.topic('k'), payload: 'late' });
    expect(await claiming).toMatchObject([{ payload: 'late' }]);
  });

  test('loses a claim that it does not settle', async () => {
    const destination = await filled({ ackTimeout: '200ms' });
    const [{ token }] = await claim(destination);
    expect(await claim(destination.on(b), { wait: '30s' })).toMatchObject([{ payload: '1', attempt: 2 }]);
    expect((await a.api('POST', '/ack', { token })).status).toBe(409);
  });

  test('keeps its claim when the node that gave it dies', async () => {
    const destination = await filled({});
    const doomed = await startNode({ redis: cluster.redis, nodeTimeout: '1s' });
    const [{ token }] = await claim(destination.on(doomed));
    await doomed.kill();
    await eventually(() => [a, b].some(({ logs }) => logs.some(({ departed }) => departed === doomed.id)));
    expect(await claim(destination)).toEqual([]);
    expect((await b.api('POST', '/ack', { token })).status).toBe(204);
  });
});
