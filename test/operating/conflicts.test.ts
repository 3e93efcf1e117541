// An operator sees which keys reuse their numbers, and can cure them with the commands that are printed.
import {
  command,
  connect,
  createDestination,
  NUMBERED,
  numbered,
  range,
  run,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { describe, expect, onTestFinished, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const cli = (...args) => command(b, ...args);

const boot = (name, ...numbers) => numbers.map((n) => ({ n, boot: name }));

const labels = async (consumer, count) =>
  (await consumer.texts(count)).map((text) => JSON.parse(text)).map(({ boot, n }) => boot + n);

/** It is deleted after its test, since `status` looks at every destination. */
async function meters(settings = {}) {
  const destination = await createDestination(a, { ...NUMBERED, ...settings });
  onTestFinished(() => a.api('DELETE', `${destination.path}?force=true`));
  const publisher = await connect(a);
  const send = (key, ...boots) => publisher.publishAll(destination.topic(key), boots.flat());
  return { destination, name: destination.name, send };
}

/** Runs the commands that `status` prints, as a shell reads them. */
async function pasteCure() {
  const lines = (await cli('status')).out.split('\n').filter((line) => line.startsWith('  seriatim '));
  const printed = [];
  for (const line of lines) {
    const { stdout: words } = await run('sh', ['-c', line.replace('seriatim', "printf '%s\\n'")]);
    const { code, out, err } = await cli(...words);
    expect({ code, err }).toEqual({ code: 0, err: '' });
    printed.push(out);
  }
  return printed;
}

test.for(["o'brien $HOME", '--next'])('status names the key %j and a cure that works', async (key) => {
  const { destination, name, send } = await meters();
  const consumer = await subscribe(b, destination.filter());
  await send(key, boot('a', 1, 2, 3), boot('b', 1, 2));
  expect(await labels(consumer, 3)).toEqual(['a1', 'a2', 'a3']);

  const { code, out } = await cli('status', '--check');
  expect(code).toBe(0);
  expect(out).toContain(
    `${name} ${key}: conflict; 2 messages reused a number with other content, most recently 2,`,
  );
  expect(out).toContain(`To prevent conflicts, give ${name} onRestart: follow,`);
  expect((await cli('keys', name, '--', key)).out).toContain(`${name} ${key}: conflict; 2 messages`);

  expect(await pasteCure()).toEqual([expect.stringContaining('starts again'), 'Redrove 2.']);
  await send(key, boot('b', 3));
  expect(await labels(consumer, 3)).toEqual(['b1', 'b2', 'b3']);
  expect((await cli('status')).out).toContain('No key is stuck.');
});

test('keys names the conflicts of a key, in its list and as JSON', async () => {
  const { name, send } = await meters();
  await send('calm', boot('a', 1));
  await send('rebooted', boot('a', 1), boot('b', 1));
  const rows = (await cli('keys', name)).out.split('\n');
  expect(rows).toHaveLength(3);
  expect(rows.filter((row) => row.includes('conflict'))).toEqual([
    expect.stringMatching(/^rebooted .* conflict: 1 message reused a number/),
  ]);
  const asJson = async (key) => JSON.parse((await cli('keys', name, key, '--json')).out);
  expect((await asJson('rebooted')).conflict).toMatchObject({ count: 1, sequence: 1 });
  expect(await asJson('calm')).not.toHaveProperty('conflict');
});

test('after the cure, a key that had passed its old number waits at a gap that skip ends', async () => {
  const { destination, name, send } = await meters();
  const consumer = await subscribe(b, destination.filter());
  await send('k', boot('a', 1, 2), boot('b', 1, 2, 3));
  await pasteCure();
  await send('k', boot('b', 4));
  expect((await cli('skip', name, 'k')).out).toContain('Skipped 3.');
  expect(await labels(consumer, 6)).toEqual(['a1', 'a2', 'b3', 'b1', 'b2', 'b4']);
});

test('a device that restarted twice needs the cure twice', async () => {
  const { destination, name, send } = await meters();
  const consumer = await subscribe(b, destination.filter());
  await send('k', boot('a', 1, 2, 3), boot('b', 1, 2), boot('c', 1, 2));
  async function cure() {
    await cli('reset', name, 'k');
    return cli('dead-letters', 'redrive', name);
  }
  expect(await cure()).toEqual({
    code: 1,
    out: 'Redrove 2.',
    err: expect.stringMatching(/Left 2 dead letters.*reset its key/),
  });
  expect(await cure()).toMatchObject({ code: 0, out: 'Redrove 2.' });
  expect(await labels(consumer, 7)).toEqual(['a1', 'a2', 'a3', 'b1', 'b2', 'c1', 'c2']);
});

test('conflicts for which the dead letters had no room can be published again after a reset', async () => {
  const { destination, send } = await meters({ maxDeadLetterBytes: '1B' });
  const consumer = await subscribe(b, destination.filter());
  await send('k', boot('a', 1, 2, 3), boot('b', 1, 2, 3));
  expect(await destination.stats()).toMatchObject({ conflicts: 3, deadLetters: 0, dropped: 3 });
  await destination.post('keys/k/reset');
  await send('k', boot('b', 1, 2, 3));
  expect(await labels(consumer, 6)).toEqual(['a1', 'a2', 'a3', 'b1', 'b2', 'b3']);
});

test('a conflict that is redriven before the reset stays a dead letter', async () => {
  const { name, send } = await meters();
  await send('k', boot('a', 1), boot('b', 1));
  expect(await cli('dead-letters', 'redrive', name)).toMatchObject({
    code: 1,
    err: expect.stringContaining('Left 1 dead letter'),
  });
  expect(JSON.parse((await cli('dead-letters', name, '--reason', 'conflict', '--json')).out)).toMatchObject([
    { key: 'k', reason: 'conflict', sequence: 1, payload: '{"n":1,"boot":"b"}' },
  ]);
});

test('of many keys in several partitions, the stats list 20 and status shows 10', async () => {
  const { destination, send } = await meters({ partitions: 4 });
  for (const key of range(1, 25)) await send(`k${key}`, boot('a', 1), boot('b', 1));
  const { conflicts, conflicting } = await destination.on(b).stats();
  expect([conflicts, conflicting.length]).toEqual([25, 20]);
  const times = conflicting.map(({ at }) => at);
  expect(times).toEqual(times.toSorted().reverse());
  const { out } = await cli('status');
  expect(out.match(/: conflict; /g)).toHaveLength(10);
  expect(out).toContain('For the other conflicts: seriatim dead-letters');
  expect(JSON.parse((await cli('status', '--json')).out).conflicting).toHaveLength(20);
});

test.for([
  ['dead-letter', { type: 'conflict', sequence: 1 }, { conflicts: 1, restarts: 0 }],
  ['follow', { type: 'restart', sequence: 1, next: 3 }, { conflicts: 0, restarts: 1 }],
])(
  'under onRestart: %s, a reboot is an event and a metric on another node',
  async ([onRestart, event, totals]) => {
    const { name, send } = await meters({ onRestart });
    const listener = await subscribe(b, `$SYS/seriatim/events/${name}/${event.type}`);
    await send('k', boot('a', 1, 2), boot('b', 1));
    const [text] = await listener.texts(1);
    expect(JSON.parse(text)).toMatchObject({ ...event, destination: name, key: 'k', count: 1 });
    const { body } = await b.get('/metrics');
    for (const [total, value] of Object.entries(totals))
      expect(body).toContain(`seriatim_${total}_total{destination="${name}"} ${value}\n`);
  },
);

describe('reset says what it does', () => {
  const BEST_EFFORT = { mode: 'best-effort', maxRows: 1 };
  const outcomesOf = async (destination, ...numbers) => {
    const messages = numbered(...numbers).map((payload) => ({ topic: destination.topic('k'), payload }));
    const { results } = (await a.api('POST', '/publish', messages)).body;
    return results.map(({ outcomes }) => outcomes[destination.name]);
  };

  test.for([
    ['standard', {}, [], 'starts again from its first number', [1], ['accepted']],
    ['standard', {}, ['--next', '7'], 'next number is 7', [7], ['accepted']],
    ['best-effort', BEST_EFFORT, [], 'its next message is not late', [0], ['accepted']],
    [
      'best-effort',
      BEST_EFFORT,
      ['--next', '2'],
      'only numbers below 2 are late',
      [1, 2],
      ['late', 'accepted'],
    ],
  ])('in %s mode (%#)', async ([, settings, flags, words, numbers, outcomes]) => {
    const { destination, name, send } = await meters(settings);
    const consumer = await subscribe(b, destination.filter());
    await send('k', boot('a', 1, 2, 3));
    await consumer.texts(3);
    expect(await cli('reset', name, 'k', ...flags)).toMatchObject({
      code: 0,
      out: expect.stringContaining(words),
    });
    expect(await outcomesOf(destination, ...numbers)).toEqual(outcomes);
  });

  test('in fifo mode', async () => {
    const [plain, stamped] = [await createDestination(a), await createDestination(a, { stamp: true })];
    expect(await cli('reset', plain.name, 'k')).toMatchObject({
      code: 0,
      out: expect.stringContaining('nothing to forget'),
    });
    expect(await cli('reset', plain.name, 'k', '--next', '7')).toMatchObject({
      code: 1,
      err: expect.stringContaining('fifo mode'),
    });
    expect((await cli('reset', stamped.name, 'k', '--next', '7')).out).toContain('next number is 7');
    expect((await cli('reset', stamped.name, 'k')).out).toContain('starts again from its first number');
  });
});
