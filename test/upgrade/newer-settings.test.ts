// A setting that the first release cannot honour, and the format that it needs.
import { Cluster } from '@seriatim/cluster';
import { Catalog, destinationSettings, Sequencer } from '@seriatim/sequencer';
import { parseAddress, Store } from '@seriatim/store';
import { releaseLater, spawnNode, startNode, startRedis } from '@seriatim/testkit/vitest';
import { pino } from 'pino';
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

/** The catalog of a node that reads format 2, for which `maxHops` stands in for a setting that needs it. */
async function laterCatalog({ url }) {
  const newer = { what: 'the setting maxHops', format: 2, paths: [], isUsed: ({ maxHops }) => maxHops > 0 };
  NEWER_SETTINGS.push(newer);
  const log = pino({ level: 'silent' });
  const store = await Store.open(parseAddress(url), { log, silenceMs: 5000, newestFormat: 2 });
  const cluster = new Cluster(store, { nodeId: 'later', nodeTimeoutMs: 30_000, log });
  releaseLater(async () => {
    NEWER_SETTINGS.splice(NEWER_SETTINGS.indexOf(newer), 1);
    cluster.lease.end(new Error('the test is over'));
    store.close();
  });
  const catalog = new Catalog(cluster, new Sequencer(cluster));
  await cluster.join();
  return catalog;
}

test('a newer setting is refused while an old node lives, and the format rises only when it is stored', async () => {
  const redis = await startRedis();
  const format = () => redis.client.get('seriatim:format');
  const catalog = await laterCatalog(redis);
  const [plain, newer] = [{}, { maxHops: 3 }].map((more) =>
    destinationSettings.parse({ topics: ['t/#'], ...more }),
  );
  await catalog.put('known', plain, { by: 'test' });
  const old = await startNode({ redis, id: 'old-node', launcher: first.launcher });

  const advice = /Finish the upgrade before you use the setting maxHops\..*old-node/;
  await expect(catalog.put('known', newer, { by: 'test' })).rejects.toThrow(advice);
  await expect(catalog.put('fresh', newer, { by: 'test', dryRun: true })).rejects.toThrow(advice);
  await expect(catalog.seed('seeded', newer, 'test')).rejects.toThrow(advice);
  expect((await catalog.list()).map(({ name, settings }) => [name, settings.maxHops])).toEqual([
    ['known', undefined],
  ]);

  await old.stop();
  await catalog.put('known', newer, { by: 'test', dryRun: true });
  expect(await format()).toBe('1');
  await catalog.put('known', newer, { by: 'test' });
  expect(await format()).toBe('2');
  const tooOld = spawnNode({ redis, launcher: first.launcher });
  expect((await tooOld.finished()).code).not.toBe(0);
  expect(tooOld.stderr.join('\n')).toContain('format 2');
});
