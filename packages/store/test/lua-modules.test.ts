import { readFileSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { Attached, Bundle, layoutOf, pack, unpack } from '@seriatim/store';
import { startRedis, temporaryDirectory } from '@seriatim/testkit/vitest';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { keyOf, openProbe, script } from './probe.js';

const redis = await startRedis({ appendonly: 'no' });
const throughRedis = (value) =>
  redis.client.callBuffer('eval', 'return cmsgpack.pack(cmsgpack.unpack(ARGV[1]))', 0, pack(value));

test("values survive Redis's cmsgpack", async () => {
  const number = fc.oneof(
    fc.integer({ min: -300, max: 70_000 }),
    fc.maxSafeInteger(),
    fc.double({ noNaN: true }),
  );
  const leaf = fc.oneof(
    number.map((n) => n + 0),
    fc.boolean(),
    fc.string({ unit: 'binary', maxLength: 80 }),
  );
  const values = fc.array(fc.oneof(leaf, fc.array(leaf, { maxLength: 20 })), { maxLength: 20, size: 'max' });
  const survives = async (value) => {
    expect(unpack(await throughRedis(value))).toEqual(value);
  };
  await fc.assert(fc.asyncProperty(values, survives), { seed: 2, numRuns: 200 });
});

test.for([0, 15, 16, 31, 32, 255, 256, 65_535, 65_536, 300_000])(
  'a length of %i survives it',
  async (length) => {
    const bytes = Buffer.alloc(length, '00c1ff', 'hex');
    const list = Array.from({ length }, (_, index) => index);
    const [sameBytes, sameList] = unpack(await throughRedis([bytes, list]), 'bytes');
    expect(sameBytes.equals(bytes)).toBe(true);
    expect(sameList.join()).toBe(list.join());
  },
);

test('a bundle holds each module once, and refuses a cycle', () => {
  expect(script.source.split('loaders["store/writes"] =')).toHaveLength(2);
  const folder = temporaryDirectory();
  writeFileSync(`${folder}/a.lua`, 'require("b")');
  writeFileSync(`${folder}/b.lua`, 'require("a")');
  expect(() => new Bundle(pathToFileURL(`${folder}/`), 'a')).toThrow(/require each other/);
});

test('a failing script names its file and line, and writes nothing', async () => {
  const { lane, lease, slot, append } = await openProbe(redis, { patienceOf: () => 'none' });
  const lines = readFileSync(new URL('lua/probe.lua', import.meta.url), 'utf8').split('\n');
  const line = lines.findIndex((text) => text.includes('on purpose')) + 1;
  await expect(Promise.all([append('a'), lane.call(['fail'])])).rejects.toThrow(
    `probe.lua:${line}: on purpose`,
  );
  expect(lease.held).toBe(true);
  expect(await redis.client.exists(...slot.keys)).toBe(0);
});

async function agreesWithMap({ lane, slot }, calls) {
  const model = new Map();
  await redis.client.del(keyOf(slot, 'hash'));
  for (const call of calls) {
    const steps = [];
    const expected = call.map(([action, field, value]) => {
      steps.push([action === 'add' && model.has(field) ? 'set' : action, field, value]);
      if (action === 'set' || action === 'add') model.set(field, value);
      if (action === 'delete') model.delete(field);
      return action === 'get' && (model.get(field) ?? false);
    });
    expect(await lane.call(['hash', steps])).toEqual(expected);
    expect(await redis.client.hgetall(keyOf(slot, 'hash'))).toEqual(Object.fromEntries(model));
  }
}

test('a Hash behaves as a Map', async () => {
  const probe = await openProbe(redis);
  const action = fc.constantFrom('get', 'want', 'set', 'add', 'delete');
  const step = fc.tuple(action, fc.constantFrom('a', 'b', 'c'), fc.string());
  const calls = fc.array(fc.array(step, { maxLength: 12 }), { maxLength: 5 });
  await fc.assert(
    fc.asyncProperty(calls, (value) => agreesWithMap(probe, value)),
    { seed: 2, numRuns: 150 },
  );
});

test('a Hash takes more fields than Lua can unpack', async () => {
  const all = (action) => Array.from({ length: 8001 }, (_, index) => [action, `f${index}`, `v${index}`]);
  await agreesWithMap(await openProbe(redis), [all('set'), [...all('want'), ...all('get')], all('delete')]);
});

test('attached bodies of any size arrive whole, and come back only if the node lacks them', async () => {
  const { lane } = await openProbe(redis);
  const sent = [0, 1, 9, 10, 4095, 4096, 5, 100_000].map((size, index) => Buffer.alloc(size, 0xf0 + index));
  const call = (operation) =>
    new Promise((resolve, onFailure) =>
      lane.send({ operation, onResult: (...all) => resolve(all), onFailure }),
    );
  const [places, atOnce] = await call(['keep', sent.map((bytes) => new Attached(bytes))]);
  expect(places.map((place, index) => atOnce[place] === sent[index])).not.toContain(false);
  const [laterPlaces, later] = await call(['fetch']);
  expect(laterPlaces.map((place) => later[place])).toEqual(sent);
});

test("Lua is given the node's constants by name, and a name that is none is refused", () => {
  const folder = temporaryDirectory();
  writeFileSync(`${folder}/a.lua`, 'return { Wire.row.second, Wire.row.length, Wire.words }');
  const bundle = (wire) => new Bundle(pathToFileURL(`${folder}/`), 'a', { wire }).source;
  const row = layoutOf('first', 'second');
  expect(bundle({ row, words: ['one', 'two'] })).toContain('return { 1, 2, { "one", "two" } }');
  expect(() => bundle({ row })).toThrow(/Wire.words/);
  expect(() => bundle({ row, words: '\0' })).toThrow(/Wire.words/);
});

test('a Hash stores a long number exactly', async () => {
  const { lane, slot } = await openProbe(redis);
  await lane.call(['hash', [['set', 'stamp', 1_797_856_853_123_457]]]);
  expect(await redis.client.hget(keyOf(slot, 'hash'), 'stamp')).toBe('1797856853123457');
});
