import { parseAddress, Store } from '@seriatim/store';
import { releaseLater, startRedis } from '@seriatim/testkit/vitest';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { checkReadable } from '../src/catalog/check-readable.js';
import { partitionSettings } from '../src/partition/partition-settings.js';
import { destinationSettings } from '../src/settings/destination.js';

const redis = await startRedis({ appendonly: 'no' });
const store = await Store.open(parseAddress(redis.url), { log: pino({ level: 'silent' }) });
releaseLater(async () => store.close());

/** The group's settings are put in behind the schema's back. */
function recordWith(group) {
  const settings = destinationSettings.parse({ topics: ['t'], partitions: 2 });
  Object.assign(settings.groups.default, group);
  return { tag: 'destination:d:0', shape: 0, slots: 2, secret: '', settings };
}

const routed = (reason) => recordWith({ routes: [{ on: 'failure', reason, to: 'next' }] });

test.for([
  ['half an emoji', routed('fraud \ud83d'), /unicode/],
  ['an infinite number', recordWith({ rate: Number.MIN_VALUE }), /Ms has no finite value/],
])('Lua finds %s that the schema let through', async ([, record, cause]) => {
  await expect(checkReadable(store, 'd', record)).rejects.toMatchObject({
    kind: 'invalid',
    message: expect.stringMatching(cause),
  });
});

test.for(['\ud83d', 'a\ude00\ud83db', '\\\ud83d', '\\ud83d', '😀', '\0"\u2028'])(
  'Lua reads the reason %j as it would read those bytes from a consumer',
  async (reason) => {
    const read = 'return cjson.decode(ARGV[1]).groups[1].routes[1].reason';
    const json = partitionSettings(routed(reason), false);
    expect(await redis.client.callBuffer('eval', read, 0, json)).toEqual(Buffer.from(reason));
  },
);
