// A publisher is told what became of each message, whichever way it publishes.
import { createProducer } from '@seriatim/client';
import {
  command,
  connect,
  connectRaw,
  createDestination,
  findCommand,
  NUMBERED,
  needs,
  numbered,
  persistentSession,
  range,
  run,
  startCluster,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { adminOn, kept, urlOf } from '../integrations/with-library.js';

const [a, b] = (await startCluster()).nodes;

/** Each is what becomes of the payload in a destination from `prepared`, in this order. */
const CASES = [
  ['accepted', '{"n":4}'],
  ['duplicate', '{"n":1}'],
  ['conflict', '{"n":1,"boot":2}'],
  ['late', '{"n":2}'],
  ['invalid', 'online'],
];

/** Its key `k` has had 1 and 3, and has gone on without 2. */
async function prepared() {
  const destination = await createDestination(a, NUMBERED);
  await (await connect(a)).publishAll(destination.topic('k'), numbered(1, 3));
  await destination.skip('k');
  return destination;
}

const publish = (topic, ...payloads) =>
  b.api(
    'POST',
    '/publish',
    payloads.map((payload) => ({ topic, payload })),
  );

const outcomeIn = ({ properties }) => properties?.userProperties?.['seriatim-outcome'];

describe('over HTTP', () => {
  test('each result names its outcome, and keeps its status', async () => {
    const destination = await prepared();
    const { status, body } = await publish(destination.topic('k'), ...CASES.map(([, payload]) => payload));
    expect(status).toBe(422);
    expect(body.results).toEqual(
      CASES.map(([outcome]) => ({
        ...(outcome === 'invalid' ? { status: 'invalid', reason: expect.any(String) } : { status: 'stored' }),
        outcomes: { [destination.name]: outcome },
      })),
    );
    expect((await publish(destination.topic('k'), '{"n":1,"boot":3}')).status).toBe(200);
  });

  test('a message that no destination captures has no outcomes, even if a shared subscription takes it', async () => {
    const topic = uniqueName('uncaptured');
    const member = await subscribe(a, `$share/g/${topic}`);
    expect((await publish(topic, 'x')).body).toEqual({ results: [{ status: 'stored', outcomes: {} }] });
    expect(await member.texts(1)).toEqual(['x']);
  });

  test('a full destination names what it refuses', async () => {
    const destination = await createDestination(a, { maxMessages: 1 });
    const { status, body } = await publish(destination.topic('k'), 1, 2, 3);
    expect([status, ...body.results.map(({ outcomes }) => outcomes[destination.name])]).toEqual([
      429,
      'accepted',
      'refused',
      'refused',
    ]);
  });

  test('outcomes stay with their messages across partitions and calls', async () => {
    const destination = await createDestination(a, { ...NUMBERED, partitions: 4 });
    const keys = range(1, 1500);
    const message = (key, payload) => ({ topic: destination.topic(`k${key}`), payload });
    await adminOn(a).publish(keys.map((key) => message(key, { n: 1 })));
    const second = [{ n: 2 }, { n: 1 }, { n: 1, boot: 2 }];
    const results = await adminOn(b).publish(keys.map((key) => message(key, second[key % 3])));
    expect(results.map(({ outcomes }) => outcomes[destination.name])).toEqual(
      keys.map((key) => ['accepted', 'duplicate', 'conflict'][key % 3]),
    );
  });

  test.for([
    ['a repeated id', { id: 'json:id' }, [{ id: 1 }, { id: 1 }], 'duplicate'],
    ['a copy of a held message', NUMBERED, numbered(2, 2), 'duplicate'],
    ['a held number with other content', NUMBERED, [{ n: 2 }, { n: 2, boot: 2 }], 'conflict'],
    [
      'a restart that is followed',
      { ...NUMBERED, onRestart: 'follow' },
      [{ n: 1 }, { n: 1, boot: 2 }],
      'accepted',
    ],
    [
      'a number that best-effort has passed',
      { ...NUMBERED, mode: 'best-effort', maxRows: 1 },
      numbered(5, 4),
      'late',
    ],
    [
      'an invalid message that is discarded',
      { ...NUMBERED, onInvalid: 'discard' },
      [{ n: 1 }, 'online'],
      'invalid',
    ],
  ])('%s', async ([, settings, [first, second], outcome]) => {
    const destination = await createDestination(a, settings);
    const outcomeOf = async (payload) =>
      (await publish(destination.topic('k'), payload)).body.results[0].outcomes[destination.name];
    expect([await outcomeOf(first), await outcomeOf(second)]).toEqual(['accepted', outcome]);
  });

  test('a message of a diverted key', async () => {
    const destination = await createDestination(a, { ...NUMBERED, gapTimeout: '10ms', onGap: 'dead-letter' });
    await publish(destination.topic('k'), { n: 2 });
    await destination.until('k', 'diverted');
    expect((await publish(destination.topic('k'), { n: 3 })).body.results).toEqual([
      { status: 'stored', outcomes: { [destination.name]: 'diverted' } },
    ]);
  });
});

describe.for([
  [1, 'puback'],
  [2, 'pubrec'],
])('at QoS %i', ([qos, type]) => {
  /** The answer to each of the cases. */
  async function answers(fields) {
    const [destination, client] = [await prepared(), await connectRaw(b, fields)];
    for (const [, payload] of CASES) client.publish(destination.topic('k'), payload, { qos });
    const packets = await client.packets.take(CASES.length);
    expect(packets.map(({ cmd }) => cmd)).toEqual(CASES.map(() => type));
    return packets;
  }
  const CODES = [0, 0, 0, 0, 0x99];

  test.for([
    ['a clean session', () => ({})],
    ['a stored session', persistentSession],
  ])(`the ${type} of %s names any outcome but plain acceptance`, async ([, session]) => {
    const packets = await answers(session());
    expect(packets.map(outcomeIn)).toEqual([undefined, 'duplicate', 'conflict', 'late', 'invalid']);
    expect(packets.map(({ reasonCode }) => reasonCode)).toEqual(CODES);
    expect(packets[0].length).toBe(2);
  });

  test('a client that wants no problem information gets only the reason code', async () => {
    const packets = await answers({ properties: { requestProblemInformation: false } });
    expect(packets.map(({ reasonCode, properties }) => [reasonCode, properties])).toEqual(
      CODES.map((code) => [code, undefined]),
    );
  });

  test('a client that takes only small packets gets the outcomes that fit', async () => {
    // With `late` the packet has 31 bytes, with `invalid` 34, and with `conflict` 35.
    const packets = await answers({ properties: { maximumPacketSize: 34 } });
    expect(packets.map(outcomeIn)).toEqual([undefined, undefined, undefined, 'late', 'invalid']);
    expect(packets.map(({ reasonCode }) => reasonCode)).toEqual(CODES);
  });

  test('an MQTT 3.1.1 client gets the bare packet', async () => {
    expect((await answers({ protocolVersion: 4 })).map(({ length }) => length)).toEqual(CASES.map(() => 2));
  });

  test('mosquitto_pub and MQTT.js take an answer with an outcome as a success', async (context) => {
    needs(context, 'mosquitto-clients', findCommand('mosquitto_pub'));
    const destination = await prepared();
    const to = ['-h', '127.0.0.1', '-p', String(b.port), '-V', 'mqttv5', '-q', String(qos)];
    expect(await run('mosquitto_pub', [...to, '-t', destination.topic('k'), '-m', '{"n":1}'])).toMatchObject({
      code: 0,
      stderr: [],
    });
    await (await connect(b)).publish(destination.topic('k'), { n: 1 }, { qos });
    expect((await destination.stats()).duplicates).toBe(2);
  });
});

test('where destinations differ, HTTP and pub name each, and a PUBACK the gravest', async () => {
  const orders = await prepared();
  const topics = [orders.topic('#')];
  const byId = await createDestination(a, { topics, id: 'json:n' });
  const plain = await createDestination(a, { topics });
  await publish(orders.topic('k'), { n: 1 });

  expect((await publish(orders.topic('k'), { n: 1, boot: 2 })).body.results[0].outcomes).toEqual({
    [orders.name]: 'conflict',
    [byId.name]: 'duplicate',
    [plain.name]: 'accepted',
  });
  const client = await connectRaw(b);
  client.publish(orders.topic('k'), '{"n":1,"boot":3}');
  expect(outcomeIn(await client.next('puback'))).toBe('conflict');
  expect((await command(b, 'pub', orders.topic('k'), '{"n":1,"boot":4}')).out).toContain(
    `payload 1: conflict in ${orders.name}, duplicate in ${byId.name}`,
  );
});

test("the library's producer returns the outcome, and rejects only an invalid message", async () => {
  const destination = await prepared();
  const producer = await kept(createProducer({ url: urlOf(b) }));
  const results = await Promise.allSettled(
    CASES.map(([, payload]) => producer.publish(destination.topic('k'), payload)),
  );
  expect(results.map(({ value, reason }) => value ?? reason.reasonCode)).toEqual([
    ...['accepted', 'duplicate', 'conflict', 'late'].map((outcome) => ({ outcome })),
    0x99,
  ]);
});

describe('seriatim pub', () => {
  const payloads = CASES.slice(0, -1).map(([, payload]) => payload);

  test('counts and explains the outcomes, and says which messages need attention', async () => {
    const destination = await prepared();
    const { code, out } = await command(b, 'pub', destination.topic('k'), ...payloads);
    expect([code, ...out.split('\n')]).toEqual([
      0,
      'Published 4.',
      expect.stringMatching(/^1 conflict: .*not delivered/),
      `  payload 3: conflict in ${destination.name}`,
      expect.stringMatching(/^1 late: /),
      `  payload 4: late in ${destination.name}`,
      expect.stringMatching(/^1 duplicate: /),
      '1 accepted',
    ]);
  });

  test('gives them as JSON', async () => {
    const destination = await prepared();
    expect(JSON.parse((await command(b, 'pub', '--json', destination.topic('k'), ...payloads)).out)).toEqual({
      published: 4,
      problems: [],
      outcomes: { conflict: 1, late: 1, duplicate: 1, accepted: 1 },
      notAccepted: ['duplicate', 'conflict', 'late'].map((outcome, index) => ({
        place: `payload ${index + 2}`,
        outcomes: { [destination.name]: outcome },
      })),
    });
  });

  test('lists ten messages of one outcome, and counts the rest', async () => {
    const destination = await prepared();
    const boots = range(1, 13).map((boot) => JSON.stringify({ n: 1, boot }));
    const lines = (await command(b, 'pub', destination.topic('k'), ...boots)).out.split('\n');
    expect(lines.slice(1)).toEqual([
      expect.stringMatching(/^13 conflict: /),
      ...range(1, 10).map((place) => `  payload ${place}: conflict in ${destination.name}`),
      '  and 3 more',
    ]);
  });
});
