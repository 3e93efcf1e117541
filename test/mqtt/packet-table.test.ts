// The codec's table of named packets, sent to a live node.
import { createConnection } from 'node:net';
import {
  connect,
  createDestination,
  openRaw,
  range,
  seededRandom,
  startCluster,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { connectBytes, refusedPackets, validPackets } from '../../packages/protocol/test/packets.js';

const [a, b] = (await startCluster()).nodes;

const PINGREQ = Buffer.from([0xc0, 0]);
const title = ({ name, after, clause }) =>
  `${name}, ${after === 'first' ? 'first' : `at level ${after}`} (${clause})`;

async function opened(after, version) {
  const client = await openRaw(a, version);
  if (after === 'first') return client;
  client.send(connectBytes(after, uniqueName('c')));
  await client.next('connack');
  return client;
}

/** The reason code with which a broker must object to a well-formed packet that comes out of the blue. */
function objection({ type, topicAlias, message, authenticationMethod, sessionExpirySeconds }) {
  if (type === 'auth') return 0x82;
  if (type === 'connect' && authenticationMethod !== undefined) return 0x8c;
  if (type === 'publish' && topicAlias > 64) return 0x94;
  if (type === 'publish' && message.topic === '') return 0x82;
  if (type === 'disconnect' && sessionExpirySeconds > 0) return 0x82;
  return undefined;
}

function answerTo({ type, message }) {
  if (type === 'publish') return [undefined, 'puback', 'pubrec'][message.qos];
  return { connect: 'connack', pubrel: 'pubcomp', subscribe: 'suback', unsubscribe: 'unsuback' }[type];
}

describe('a valid packet is served', () => {
  test.for(validPackets.map((row) => [title(row), row]))('%s', async ([, { after, bytes, meaning }]) => {
    const client = await opened(after, after === 'first' ? meaning.version : after);
    client.send(bytes, PINGREQ);
    const reasonCode = objection(meaning);
    if (reasonCode || meaning.type === 'disconnect') {
      expect(await client.closed()).toMatchObject(reasonCode ? [{ reasonCode }] : []);
      return;
    }
    for (const expected of [answerTo(meaning), 'pingresp'].filter(Boolean)) {
      expect(await client.packets.pick(({ cmd }) => cmd === expected)).toBeDefined();
    }
  });
});

describe('a bad packet closes its connection, with its reason code in MQTT 5', () => {
  test.for(refusedPackets.map((row) => [title(row), row]))(
    '%s',
    async ([, { after, bytes, reasonCode, speaks5 }]) => {
      const client = await opened(after, speaks5 ? 5 : 4);
      client.send(bytes);
      const returnCode = after === 'first' && { 132: 1, 133: 2 }[reasonCode];
      const expected = speaks5
        ? [{ cmd: after === 'first' ? 'connack' : 'disconnect', reasonCode }]
        : returnCode
          ? [{ returnCode }]
          : [];
      expect(await client.closed()).toMatchObject(expected);
    },
  );
});

test('streams that are joined, split and corrupted at random never harm a node', async () => {
  const random = seededRandom();
  const pick = (items) => items[random.below(items.length)];
  await createDestination(a, { topics: ['#'], mode: 'standard', key: 'property:a', sequence: 'json:n' });
  const bystander = await subscribe(b, 'bystander');

  async function abuse() {
    const opening = pick(validPackets.filter(({ after }) => after === 'first'));
    const fitting = validPackets.filter(
      ({ after, meaning }) => after === opening.meaning.version && meaning.type !== 'disconnect',
    );
    const stream = Buffer.concat(
      [opening, ...range(1, 12).map(() => pick(fitting))].map(({ bytes }) => bytes),
    );
    for (let damage = random.below(3); damage > 0; damage--)
      stream[random.below(stream.length)] = random.below(256);
    const socket = createConnection({ host: '127.0.0.1', port: pick([a, b]).port, noDelay: true });
    const closed = new Promise((resolve) => socket.on('error', resolve).on('close', resolve).resume());
    for (let at = 0; at < stream.length; ) {
      const end = at + 1 + random.below(60);
      await new Promise((resolve) => socket.write(stream.subarray(at, end), resolve));
      at = end;
    }
    socket.end();
    await closed;
  }
  for (const _ of range(1, 40)) await Promise.all(range(1, 15).map(abuse));

  await (await connect(a, { protocolVersion: 4 })).publish('bystander', 'still here');
  expect(await bystander.texts(1)).toEqual(['still here']);
  // A damaged packet may be over a limit, or ask for something unwise, and the node warns of that.
  const isExpected = ({ warning, event, leftOut }) => warning || event === 'dead-letter' || leftOut;
  expect([...a.logs, ...b.logs].filter((line) => line.level >= 40 && !isExpected(line))).toEqual([]);
});
