// A refusal chooses its own delay, whichever way it is made.
import { consume, RetryAfter } from '@seriatim/client';
import { causeOf } from '@seriatim/client/diagnosis';
import {
  connect,
  connectRaw,
  createDestination,
  eventually,
  startCluster,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { adminOn, kept, urlOf } from '../integrations/with-library.js';

const [a, b] = (await startCluster()).nodes;

const HOUR_MS = 3_600_000;

async function filled(group) {
  const destination = await createDestination(a, { key: 'topic:1', groups: { default: group } });
  await (await connect(a)).publishAll(destination.topic('k'), [1, 2]);
  return destination;
}

const delayed = (delay) => ({ userProperties: { 'seriatim-retry-after': delay } });

async function nack(token, delay) {
  const client = await connectRaw(a);
  client.publish(`$nack/${token}`, 'busy', { properties: delayed(delay) });
  return client.next('puback');
}

/** Each takes the first message and refuses it with a delay. It gives the group's settings, and then does so. */
const WAYS = {
  PUBACK: [
    {},
    async (destination, delay) => {
      const worker = await subscribeRaw(b, destination.filter());
      const { packet } = await worker.message();
      const properties = { reasonString: 'busy', ...delayed(delay) };
      worker.send({ cmd: 'puback', messageId: packet.messageId, reasonCode: 0x80, properties });
      await eventually(async () => expect(await headOf(destination)).toMatchObject({ attempts: 1 }));
      await worker.end();
    },
  ],
  $nack: [{ ack: 'explicit' }, byToken],
  '$nack in a run': [{ ack: 'explicit', inFlightPerKey: 2 }, byToken],
  HTTP: [
    {},
    async ({ name }, retryAfter) => {
      const [{ token }] = await adminOn(b).claim(name);
      await adminOn(a).nack(token, 'busy', { retryAfter });
    },
  ],
  'the library': [{}, byLibrary],
  'the library with tokens': [{ ack: 'explicit' }, byLibrary],
};

async function byToken(destination, delay) {
  const worker = await subscribeRaw(b, destination.filter());
  const run = [await worker.message()];
  if (run[0].properties['seriatim-run']) run.push(await worker.message());
  worker.send({ cmd: 'unsubscribe', messageId: 99, unsubscriptions: [destination.filter()] });
  await worker.next('unsuback');
  for (const { properties } of run) await nack(properties['seriatim-token'], delay);
}

async function byLibrary({ name }, delay) {
  const errors = [];
  const options = { url: urlOf(b), onError: (error) => errors.push(error) };
  const consumer = await kept(consume(name, () => Promise.reject(new RetryAfter(delay, 'busy')), options));
  await eventually(() => errors.length > 0);
  await consumer.drain();
}

const headOf = async (destination) => (await destination.key('k')).groups.default;

describe.for(Object.keys(WAYS))('by %s', (way) => {
  const [group, refuse] = WAYS[way];

  test('a delay that is longer than the backoff holds the key, and no other', async () => {
    const destination = await filled({ ...group, backoff: '1ms' });
    await refuse(destination, '2h');
    await eventually(async () => expect((await headOf(destination)).state).toBe('retrying'));
    const head = await headOf(destination);
    expect(head).toMatchObject({ attempts: 1, backlog: 2, lastError: 'busy' });
    expect(Math.round((Date.parse(head.retryAt) - Date.now()) / HOUR_MS)).toBe(2);
    expect(causeOf(await destination.key('k'))).toMatch(/1 attempt, and tries again in \w+.*: busy/);
    await (await connect(a)).publish(destination.topic('other'), 3);
    expect(await adminOn(b).claim(destination.name, { max: 10 })).toMatchObject([{ key: 'other' }]);
  });

  test('a delay that is shorter than the backoff brings the same message back', async () => {
    const destination = await filled({ ...group, backoff: '1h' });
    await refuse(destination, '200ms');
    await eventually(async () =>
      expect((await headOf(destination)).state).not.toMatch(/processing|retrying/),
    );
    expect(await adminOn(b).claim(destination.name)).toMatchObject([{ payload: '1' }]);
  });
});

describe.for([
  ['30', /30 needs a unit/],
  ['25h', /must be from 0s to 24h/],
])('the bad delay %s', ([delay, problem]) => {
  test('still refuses on PUBACK, with the backoff, and is named in the last error', async () => {
    const destination = await filled({ backoff: '1h' });
    await WAYS.PUBACK[1](destination, delay);
    expect(await headOf(destination)).toMatchObject({
      state: 'retrying',
      lastError: expect.stringMatching(problem),
    });
  });

  test('is an error with a token, which stays good', async () => {
    const destination = await filled({});
    const [{ token }] = await adminOn(b).claim(destination.name);
    const reasonString = expect.stringMatching(problem);
    expect(await nack(token, delay)).toMatchObject({ reasonCode: 0x99, properties: { reasonString } });
    await expect(adminOn(a).nack(token, 'busy', { retryAfter: delay })).rejects.toThrow(problem);
    await adminOn(a).ack(token);
  });

  test('is an error in the library', () => {
    expect(() => new RetryAfter(delay)).toThrow('a delay is from 0s to 24h');
  });
});
