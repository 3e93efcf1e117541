// Today's nodes remember more of a key than the first release does, and both work on the same keys.
import { gzipSync } from 'node:zlib';
import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  range,
  seededRandom,
  seriatim,
  startNode,
  startRedis,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { first } from './releases.js';

/** An old node drops a key's prints. Without them, one of so many first numbers can be the sign of a reboot. */
const FIRST_NUMBERS = 8;

/** A destination on two nodes, of which only `old` is of the first release. */
async function sideBySide(settings) {
  const redis = await startRedis();
  const old = await startNode({ redis, launcher: first.launcher });
  const now = await startNode({ redis });
  const destination = await createDestination(old, { ...NUMBERED, ...settings });
  const consumers = await subscribe(now, destination.filter());

  /** Each word is a boot's letter and a number. Gives the outcomes, which an old node does not name. */
  async function send(node, words, key = 'k') {
    const messages = words.split(' ').map((word) => ({
      topic: destination.topic(key),
      payload: { boot: word[0], n: Number(word.slice(1)) },
    }));
    const { status, body } = await node.api('POST', '/publish', messages);
    expect(status).toBe(200);
    return body.results.map(({ outcomes }) => outcomes?.[destination.name]).join(' ');
  }
  const toWord = ({ boot, n }) => `${boot}${n}`;
  const delivered = async (count) =>
    (await consumers.texts(count)).map((text) => toWord(JSON.parse(text))).join(' ');
  return { redis, old, now, destination, send, delivered };
}

test('a key of the first release goes on from its gap, its skips and its used numbers', async () => {
  const { old, now, destination, send, delivered } = await sideBySide();
  await send(old, 'a1 a3 a4 a6');
  await destination.skip('k');
  expect(await delivered(3)).toBe('a1 a3 a4');
  await old.stop();

  expect(await send(now, 'a1 a2 a4 a6 a5 a7')).toBe('duplicate late duplicate duplicate accepted accepted');
  expect(await delivered(3)).toBe('a5 a6 a7');
  // The first release kept nothing of a released message to compare with.
  expect(await send(now, 'b4')).toBe('duplicate');
  expect(await send(now, 'a7 b7')).toBe('duplicate conflict');
});

test('a key that the first release took far knows a reboot by its low numbers, and so mistakes a whole replay', async () => {
  const { old, now, send } = await sideBySide();
  const words = (boot, last) => range(1, last).map((n) => `${boot}${n}`);
  for (const key of ['reboots', 'replays']) await send(old, words('a', 50).join(' '), key);
  await old.stop();

  const conflicts = Array(40).fill('conflict').join(' ');
  expect(await send(now, 'a9 a30 a50', 'reboots')).toBe('duplicate duplicate duplicate');
  expect(await send(now, words('b', 40).join(' '), 'reboots')).toBe(conflicts);
  expect(await send(now, words('a', 40).join(' '), 'replays')).toBe(conflicts);
});

test.for([
  ['onRestart', { onRestart: 'follow' }, 'a3 b3 b1 b2', 'a3 b1 b2 b3'],
  ['wrap', { wrap: 3 }, 'b0 a3 b1', 'a3 b0 b1'],
  ['epoch', { epoch: 'json:boot' }, 'a3 b2 b1', 'a3 b1 b2'],
])('a key of the first release goes on when %s is added', async ([, added, words, expected]) => {
  const { old, now, destination, send, delivered } = await sideBySide();
  await send(old, 'a1 a2');
  expect(await delivered(2)).toBe('a1 a2');
  await old.stop();
  await eventually(async () => expect(await destination.on(now).stats()).toMatchObject({ messages: 0 }));

  const settings = { topics: [destination.topic('#')], ...NUMBERED, ...added };
  expect((await now.api('PUT', destination.path, settings)).status).toBe(200);
  await send(now, words);
  expect(await delivered(expected.split(' ').length)).toBe(expected);
});

test('a sequence that ended on either version is followed by the next on the other', async () => {
  const { old, now, send, delivered } = await sideBySide({ end: 2 });
  for (const [node, words] of [
    [old, 'a2 a1'],
    [now, 'b2 b1'],
    [old, 'c2 c1'],
    [now, 'd2 d1'],
  ]) {
    await send(node, words);
    expect(await delivered(2)).toBe(words.split(' ').reverse().join(' '));
  }
});

test('while both versions take turns on a key, no resend but of its first numbers is taken for a conflict', async () => {
  const random = seededRandom();
  const { old, now, destination, send, delivered } = await sideBySide();
  const numbers = range(1, 120);
  const sent = [];
  const either = () => (random.below(2) === 0 ? old : now);
  for (let at = 0; at < numbers.length; at += 4) {
    // Some turns are long, so that one version moves the key well past what the other knows of it.
    const node = at % 60 >= 20 ? (at < 60 ? old : now) : undefined;
    for (const n of random.shuffle(numbers.slice(at, at + 4))) {
      if (n > FIRST_NUMBERS) sent.push(`a${n}`);
      await send(node ?? either(), `a${n}`);
      if (!node && sent.length > 0) await send(either(), sent[random.below(sent.length)]);
    }
  }
  expect(await send(now, sent.join(' '))).toBe(sent.map(() => 'duplicate').join(' '));
  expect(await delivered(numbers.length)).toBe(numbers.map((n) => `a${n}`).join(' '));
  expect(await destination.on(now).stats()).toMatchObject({ conflicts: 0, deadLetters: 0 });
});

test("an old node and the old commands show, redrive and purge a new node's conflicts", async () => {
  const { redis, old, now, destination, send, delivered } = await sideBySide();
  await send(now, 'a1 a2');
  expect(await delivered(2)).toBe('a1 a2');
  expect(await send(now, 'b1 b2')).toBe('conflict conflict');
  const letters = await destination.deadLetters();
  expect(letters).toMatchObject([1, 2].map((sequence) => ({ reason: 'conflict', key: 'k', sequence })));
  for (const { httpPort } of [old, now]) {
    const args = ['dead-letters', 'list', destination.name, '--url', `http://127.0.0.1:${httpPort}`];
    const listing = seriatim(args, {}, first.launcher);
    expect((await listing.finished()).code, listing.describe()).toBe(0);
    expect(listing.stdout.join('\n')).toContain('conflict');
  }

  await destination.post('dead-letters/purge', { ids: [letters[1].id] });
  await destination.post('keys/k/reset');
  await destination.post('dead-letters/redrive', { all: true });
  expect(await delivered(1)).toBe('b1');
  expect(await send(now, 'b1 b2')).toBe('duplicate accepted');
  expect(await redis.client.get('seriatim:format')).toBe('1');
});

test('a payload that only new nodes can read is an invalid dead letter on an old one, until it is redriven', async () => {
  const { old, now, destination } = await sideBySide();
  const publisher = await connect(old);
  const payload = gzipSync('{"boot":"a","n":1}');
  await expect(publisher.publish(destination.topic('k'), payload)).rejects.toThrow('invalid');
  await old.stop();

  await destination.on(now).post('dead-letters/redrive', { reason: 'invalid' });
  await eventually(async () =>
    expect(await destination.on(now).stats()).toMatchObject({ settled: 1, deadLetters: 0 }),
  );
});
