import { connectPatiently, parseAddress, Script } from '@seriatim/store';
import { releaseLater, startRedis } from '@seriatim/testkit/vitest';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { newSlot, openStore } from './probe.js';

const script = Script.read(new URL('lua/', import.meta.url), 'failing');
const redis = await startRedis();
const store = await openStore(redis);

test.for(['bug', 'raised', 'bare', 'returned', 'wrongType'])('%s is an error in the script', async (way) => {
  await expect(store.run(script, newSlot(), [way])).rejects.toMatchObject({ name: 'ScriptError' });
});

test.for([
  ['CONFIG SET maxmemory 1', 'CONFIG SET maxmemory 0'],
  ['CONFIG SET min-replicas-to-write 1', 'CONFIG SET min-replicas-to-write 0'],
  ['ACL SETUSER default -hset', 'ACL SETUSER default +hset'],
  ['ACL SETUSER default -evalsha', 'ACL SETUSER default +evalsha'],
  ['ACL SETUSER default resetchannels', 'ACL SETUSER default allchannels'],
])('a refusal after %s is an outage', async ([cause, cure]) => {
  await redis.client.call(...cause.split(' '));
  await expect(store.run(script, newSlot(), ['none'])).rejects.toMatchObject({ name: 'StoreUnavailable' });
  await redis.client.call(...cure.split(' '));
  expect(await store.run(script, newSlot(), ['none'])).toBe(0);
});

test('a patient connection to a database that does not exist, and its copy, write to no other', async () => {
  const options = { log: pino({ level: 'silent' }), silenceMs: 5000 };
  const patient = connectPatiently(parseAddress(`${redis.url}/99`), options);
  for (const connection of [patient, patient.duplicate()]) {
    releaseLater(async () => connection.disconnect());
    const errors = [];
    connection.on('error', ({ message }) => errors.push(message));
    await expect(connection.set('stray', 1)).rejects.toThrow(/database 99.*out of range/);
    expect(errors).toContainEqual(expect.stringContaining('out of range'));
  }
  expect(await redis.client.exists('stray')).toBe(0);
});
