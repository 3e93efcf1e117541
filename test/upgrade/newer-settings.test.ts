// A setting that the first release cannot honour, and the format that it needs.
import { NUMBERED, spawnNode, startNode, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { NEWER_SETTINGS } from '../../packages/sequencer/src/settings/novelties.js';
import { first, load, today } from './releases.js';

/** Every setting of a JSON Schema as its path, and every listed value as `path=value`. */
function pathsIn(schema, path = '') {
  const inside = (name) => (path ? `${path}.${name}` : name);
  const { properties = {}, additionalProperties, items, anyOf = [], enum: values = [], type } = schema;
  return [
    ...(type ? [path] : []),
    ...values.map((value) => `${path}=${value}`),
    ...Object.entries(properties).flatMap(([name, each]) => pathsIn(each, inside(name))),
    ...[additionalProperties, items].flatMap((each) =>
      typeof each === 'object' ? pathsIn(each, inside('*')) : [],
    ),
    ...anyOf.flatMap((each) => pathsIn(each, path)),
  ];
}

test('every destination setting that the first release lacks is listed as newer, and no other', () => {
  const [then, now] = [first, today].map((version) =>
    pathsIn(load(version, 'seriatim/settings.schema.json').properties.destinations.additionalProperties),
  );
  expect(then).toEqual(expect.arrayContaining(['groups.*.routes.*.on=failure', 'end.idle']));
  const added = new Set(now.filter((path) => !then.includes(path)));
  expect(added).toEqual(new Set(NEWER_SETTINGS.flatMap(({ paths }) => paths)));
});

const BY_TIME = { ...NUMBERED, mode: 'best-effort', sequenceType: 'datetime' };

/** By the name that a refusal gives it. */
const EXAMPLES = {
  'the setting onRestart': { ...NUMBERED, onRestart: 'follow' },
  'the setting epoch': { ...NUMBERED, epoch: 'json:boot' },
  'the setting wrap': { ...NUMBERED, wrap: 255 },
  'the setting sparkplug': { sparkplug: true, topics: ['spBv1.0/#'] },
  'the setting timeZone': { ...BY_TIME, timeZone: 'Europe/Berlin' },
  'the setting idScope': { id: 'json:id', idScope: 'key' },
  'the setting onInvalid': { onInvalid: 'discard' },
  'sequenceType: timestamp': { ...BY_TIME, sequenceType: 'timestamp' },
  firstOf: { ...NUMBERED, end: { when: { firstOf: ['json:last'] } } },
  'the setting minQos': { groups: { default: { minQos: 1 } } },
  'the setting history': { history: { keep: '1h' } },
  // It needs history, which is the first to be refused.
  'the setting from': { history: { keep: '1h' }, groups: { default: { from: 'earliest' } } },
  'a protobuf source': { key: ['topic', 'protobuf:1'] },
  'a cbor source': { id: 'cbor:id' },
  'a msgpack source': { priority: 'msgpack:p' },
  'a bytes source': { ...NUMBERED, start: { when: 'bytes:0:u8' } },
};

const put = (node, name, settings, query = '') =>
  node.api('PUT', `/destinations/${name}${query}`, { topics: ['t/#'], ...settings });

test('each newer setting is refused while an old node lives, and nothing is stored', async () => {
  expect(Object.keys(EXAMPLES)).toEqual(NEWER_SETTINGS.map(({ what }) => what));
  const redis = await startRedis();
  const node = await startNode({ redis });
  const old = await startNode({ redis, id: 'old-node', launcher: first.launcher });
  const known = await put(node, 'known', { sparkplug: false });

  for (const [what, settings] of Object.entries(EXAMPLES)) {
    const named = settings.history ? 'the setting history' : what;
    const detail = expect.stringMatching(`Finish the upgrade before you use ${named}\\..*old-node`);
    for (const [name, query] of [['known'], ['fresh'], ['fresh', '?dryRun=true']])
      expect(await put(node, name, settings, query)).toMatchObject({ status: 409, body: { detail } });
  }
  const destinations = { seeded: { topics: ['t/#'], onInvalid: 'discard' } };
  const seeding = spawnNode({ redis, settings: { destinations } });
  expect((await seeding.finished()).code).not.toBe(0);
  expect(seeding.stderr.join('\n')).toMatch(/Finish the upgrade.*old-node/);

  expect(await node.api('PUT', '/users/ann', { role: 'viewer' })).toMatchObject({
    status: 409,
    body: { detail: expect.stringMatching(/before you use roles.*old-node/) },
  });

  expect((await old.api('GET', '/destinations')).body.items).toEqual([known.body]);
  expect(await redis.client.get('seriatim:format')).toBe('1');
});

test('the format rises only when a newer setting is stored, and then no old node starts', async () => {
  const redis = await startRedis();
  const format = () => redis.client.get('seriatim:format');
  const old = await startNode({ redis, launcher: first.launcher });
  const node = await startNode({ redis });
  await old.stop();

  const settings = EXAMPLES['the setting wrap'];
  expect((await put(node, 'wraps', settings, '?dryRun=true')).status).toBeLessThan(300);
  expect(await format()).toBe('1');
  expect((await put(node, 'wraps', settings)).status).toBe(201);
  expect(await format()).toBe('2');

  expect((await node.api('DELETE', '/destinations/wraps')).status).toBeLessThan(300);
  const tooOld = spawnNode({ redis, launcher: first.launcher });
  expect((await tooOld.finished()).code).not.toBe(0);
  expect(tooOld.stderr.join('\n')).toContain('format 2');
});
