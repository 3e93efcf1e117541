import { Bundle, parseAddress, Store } from '@seriatim/store';
import { eventually, range, releaseLater, startRedis, startRelay } from '@seriatim/testkit/vitest';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { newSlot } from './probe.js';

const bundle = new Bundle(new URL('lua/', import.meta.url), 'faulty');

async function open(functions = 'allowed') {
  const redis = await startRedis({ functions });
  const relay = await startRelay(redis);
  const logged = [];
  const log = pino({}, { write: (line) => logged.push(JSON.parse(line).msg) });
  const store = await Store.open(parseAddress(relay.url), { log, silenceMs: 5000 });
  releaseLater(async () => store.close());
  const slot = newSlot();
  return {
    redis,
    relay,
    run: (way) => store.run(bundle, slot, [way]).then(String),
    runs: async () => Number(await redis.client.get(slot.keys[0])),
    isForbidden: () => logged.some((line) => line.includes('forbids functions')),
  };
}

const hasRunFunction = async ({ client }) =>
  /cmdstat_fcall:calls=1,.*failed_calls=0/.test(await client.info('commandstats'));

/** A server that was taken for one that forbids functions would be left alone for longer than this waits. */
const untilFunctionRuns = ({ redis, run }) =>
  eventually(async () => {
    await redis.client.config('RESETSTAT');
    await run('none');
    return hasRunFunction(redis);
  });

test.for(['allowed', 'forbidden'])(
  'with functions %s, a failing script names its file and line, and runs once',
  async (functions) => {
    const { run, runs, isForbidden } = await open(functions);
    await run('read');
    const ways = { bug: 'faulty.lua:8', wrongType: 'faulty.lua:10', returned: 'WRONGTYPE', nested: 'ERR a' };
    for (const [way, said] of Object.entries(ways))
      await expect(run(way)).rejects.toMatchObject({
        name: 'ScriptError',
        message: expect.stringContaining(said),
      });
    expect([await runs(), isForbidden()]).toEqual([4, functions === 'forbidden']);
  },
);

const STATES = [
  ['CONFIG SET maxmemory 1', 'CONFIG SET maxmemory 0', 'OOM'],
  ['CONFIG SET min-replicas-to-write 1', 'CONFIG SET min-replicas-to-write 0', 'NOREPLICAS'],
];

test.for(STATES.flatMap((state) => [true, false].map((isLoaded) => [...state, isLoaded])))(
  'after %s, a script that only might write runs, and one that writes is refused (case %#)',
  async ([cause, cure, code, isLoaded]) => {
    const probe = await open();
    const { redis, run, isForbidden } = probe;
    if (isLoaded) await run('read');
    await redis.client.call(...cause.split(' '));
    expect(await run('read')).toBe('nothing');
    const refusal = await run('none').catch((error) => error);
    expect(refusal).toMatchObject({ name: 'StoreUnavailable', message: expect.stringContaining(code) });
    await redis.client.call(...cure.split(' '));
    await untilFunctionRuns(probe);
    expect(isForbidden()).toBe(false);
  },
);

test.for([
  ['resetkeys', 'allkeys'],
  ['-incr', '+incr'],
  ['-@scripting', '+@scripting'],
])('a user with %s is refused, and functions are not blamed', async ([cause, cure]) => {
  const probe = await open();
  await probe.redis.client.acl('SETUSER', 'default', cause);
  await expect(probe.run('none')).rejects.toMatchObject({ name: 'StoreUnavailable' });
  await probe.redis.client.acl('SETUSER', 'default', cure);
  await untilFunctionRuns(probe);
  expect(probe.isForbidden()).toBe(false);
});

test.for([
  'NOAUTH Authentication required.',
  'LOADING Redis is loading the dataset in memory',
  'BUSY Redis is busy running a script.',
  'MISCONF Errors writing to the AOF file: No space left on device',
  'MOVED 1 127.0.0.1:1',
  'ERR max number of clients reached',
  'ERR Function not found',
])(
  'a call that meets "%s" as a function is made with EVAL, and functions are soon tried again',
  async (error) => {
    const probe = await open();
    probe.relay.refuse(/\nfcall\r/, error);
    expect([await probe.run('none'), await probe.runs()]).toEqual(['done', 1]);
    probe.relay.restore();
    await untilFunctionRuns(probe);
    expect(probe.isForbidden()).toBe(false);
  },
);

test('a master that has become a replica is named as the cause', async () => {
  const probe = await open();
  const { redis, run } = probe;
  await redis.client.replicaof('127.0.0.1', (await startRedis()).port);
  await expect(run('none')).rejects.toThrow(/READONLY/);
  await redis.client.replicaof('NO', 'ONE');
  await untilFunctionRuns(probe);
  expect(probe.isForbidden()).toBe(false);
});

test('a call whose reply is lost is not made again', async () => {
  const { relay, run, runs, isForbidden } = await open();
  await run('read');
  await Promise.all([
    relay.dropReply(/fcall/),
    expect(run('none')).rejects.toMatchObject({ name: 'StoreUnavailable' }),
  ]);
  expect([await runs(), isForbidden()]).toEqual([1, false]);
});

test('a connection that breaks during a load is an outage', async () => {
  const probe = await open();
  await Promise.all([
    probe.relay.dropRequest(/\nload\r/),
    expect(probe.run('none')).rejects.toMatchObject({ name: 'StoreUnavailable' }),
  ]);
  await untilFunctionRuns(probe);
  expect(probe.isForbidden()).toBe(false);
});

test('calls that miss a library together load it once', async () => {
  const { redis, run, runs } = await open();
  await Promise.all(range(1, 50).map(() => run('none')));
  expect(await runs()).toBe(50);
  expect(await redis.client.info('commandstats')).toContain('cmdstat_function|load:calls=1,');
});
