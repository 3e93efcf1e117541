// What format 2 adds to stored-data.ts: the settings for real devices, and what their keys remember.
import { eventually, NUMBERED, TestDestination } from '@seriatim/testkit/vitest';
import { get } from 'sparkplug-payload';
import { expect } from 'vitest';

// Nothing here may expire, since a fixture is opened years later.
const CENTURY = '36500d';

/** A word is a boot's letter and a number. */
const counted = (word) => ({ payload: JSON.stringify({ boot: word[0], n: Number(word.slice(1)) }) });
const base64 = (bytes) => ({ payload: Buffer.from(bytes).toString('base64'), encoding: 'base64' });

/** A word is a type of message, a colon and a number: the seq, or for a death the bdSeq. */
function fromEdgeNode(word) {
  const [type, number] = word.split(':');
  const isDeath = type === 'NDEATH';
  const metrics = [{ name: 'bdSeq', type: 'UInt64', value: isDeath ? Number(number) : 7 }];
  const payload = get('spBv1.0').encodePayload({ metrics, ...(!isDeath && { seq: Number(number) }) });
  return { topic: `spBv1.0/plant/${type}/edge`, ...base64(payload) };
}

/** `before` is published before the data is stored, and `after` when it has been opened. `delivered` is of both. */
const DEVICES = {
  conflicts: {
    settings: NUMBERED,
    before: 'a1 a2 a3 b1',
    after: { a2: 'duplicate', b2: 'conflict', a4: 'accepted' },
    delivered: 'a1 a2 a3 a4',
  },
  restarts: {
    settings: { ...NUMBERED, onRestart: 'follow', dedupWindow: CENTURY },
    before: 'a1 a2 b1 b3',
    after: { a2: 'duplicate', b2: 'accepted', c1: 'accepted' },
    delivered: 'a1 a2 b1 b2 b3 c1',
  },
  epochs: {
    settings: { ...NUMBERED, epoch: 'json:boot', dedupWindow: CENTURY },
    before: 'a1 b1',
    after: { a2: 'late', b2: 'accepted' },
    delivered: 'a1 b1 b2',
  },
  laps: {
    settings: { ...NUMBERED, start: 6, wrap: 7 },
    before: 'a6 a7 b0 b2',
    after: { a7: 'duplicate', b1: 'accepted' },
    delivered: 'a6 a7 b0 b1 b2',
  },
  ids: {
    settings: { key: 'json:boot', id: 'json:n', idScope: 'key', dedupWindow: CENTURY, onInvalid: 'discard' },
    before: 'a1 b1',
    after: { a1: 'duplicate', b1: 'duplicate', a2: 'accepted' },
    delivered: 'a1 a2 b1',
  },
  times: {
    settings: {
      ...NUMBERED,
      mode: 'best-effort',
      maxRows: 1,
      sequenceType: 'timestamp',
      timeZone: 'Asia/Tokyo',
    },
    toMessage: (n) => ({ payload: JSON.stringify({ n }) }),
    before: '1700000000.5',
    after: { '2023-11-15T07:13:20': 'late' },
    delivered: '1700000000.5 2023-11-15T07:13:20',
  },
  frames: {
    settings: { ...NUMBERED, sequence: { firstOf: ['property:n', 'bytes:1:u16be'] } },
    toMessage: (hex) => base64(Buffer.from(hex, 'hex')),
    before: 'ff0002',
    after: { ff0001: 'accepted' },
    delivered: 'ff0001 ff0002',
  },
  edges: {
    settings: { sparkplug: true, topics: ['spBv1.0/#'], gapTimeout: CENTURY },
    toMessage: fromEdgeNode,
    before: 'NBIRTH:254 NDATA:0 NDEATH:7',
    after: { 'NDEATH:6': 'late', 'NDATA:255': 'accepted' },
    delivered: 'NBIRTH:254 NDATA:255 NDATA:0 NDEATH:7',
  },
};

function messagesOf(name, words) {
  const { toMessage = counted } = DEVICES[name];
  return words.map((word) => ({ topic: `${name}/k`, ...toMessage(word) }));
}

async function publish(node, name, words) {
  const { status, body } = await node.api('POST', '/publish', messagesOf(name, words));
  expect(status, name).toBe(200);
  return body.results.map(({ outcomes }) => outcomes[name]);
}

export async function fillDevices(node) {
  for (const [name, { settings, before }] of Object.entries(DEVICES)) {
    const answer = await node.api('PUT', `/destinations/${name}`, { topics: [`${name}/#`], ...settings });
    expect(answer, name).toMatchObject({ status: 201 });
    await publish(node, name, before.split(' '));
  }
}

/** Acknowledges a destination's messages until it has none. Gives them by key, and then in their order. */
async function takeAll(destination) {
  const taken = [];
  await eventually(async () => {
    const { items } = (await destination.post('claim', { max: 10 })).body;
    taken.push(...items);
    for (const { token } of items) await destination.node.api('POST', '/ack', { token });
    expect(await destination.stats()).toMatchObject({ messages: 0 });
  });
  return taken.sort((one, other) => one.key.localeCompare(other.key));
}

export async function expectDevicesWhole(node) {
  const shown = ({ topic, payload, encoding }) => [topic, Buffer.from(payload, encoding).toString('latin1')];
  for (const [name, { settings, after, delivered }] of Object.entries(DEVICES)) {
    const destination = new TestDestination(node, name);
    expect((await node.api('GET', destination.path)).body).toMatchObject(settings);
    expect(await publish(node, name, Object.keys(after)), name).toEqual(Object.values(after));
    expect((await takeAll(destination)).map(shown)).toEqual(
      messagesOf(name, delivered.split(' ')).map(shown),
    );
  }
  expect(await new TestDestination(node, 'conflicts').deadLetters()).toMatchObject(
    messagesOf('conflicts', ['b1', 'b2']).map((message) => ({ ...message, reason: 'conflict' })),
  );
}
