import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findCommand, needs, run, startNode, startRedis, temporaryDirectory } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { FORMAT } from '../../packages/store/src/checks.js';
import { expectWhole, fill, restore } from './stored-data.js';
import { expectDevicesWhole, fillDevices } from './stored-devices.js';
import { expectHistoryWhole, fillHistory } from './stored-history.js';

const FIXTURES = fileURLToPath(new URL('../formats', import.meta.url));

/** Opens a snapshot, and expects in it all that its format can hold. */
async function expectRestored(snapshot, format) {
  const redis = await restore(snapshot);
  const node = await startNode({ redis });
  await expectWhole(node);
  if (format >= 2) {
    await expectDevicesWhole(node);
    await expectHistoryWhole(node);
  }
  expect(await redis.client.get('seriatim:format')).toBe(String(format));
}

// BACKUP_TO keeps the backup. That is how a new format gets its fixture; a released one is never written again.
// Set TEST_FUNCTIONS=forbidden too, which keeps the libraries of Lua out of it.
test('a backup that is taken while a node runs restores whole', async (context) => {
  needs(context, 'redis-cli', findCommand('redis-cli'));
  const redis = await startRedis();
  const node = await startNode({ redis });
  await fillDevices(node);
  await fillHistory(node);
  await fill(node);
  const backup = process.env.BACKUP_TO ?? join(temporaryDirectory(), 'backup.rdb');
  expect((await run('redis-cli', ['-u', redis.url, '--rdb', backup])).code).toBe(0);
  await Promise.all([node.kill(), redis.kill()]);

  await expectRestored(backup, FORMAT);
});

test.for(readdirSync(FIXTURES))('the data in formats/%s opens whole', async (name) => {
  await expectRestored(join(FIXTURES, name), Number.parseInt(name, 10));
});

test('the newest format has a fixture', () => {
  expect(readdirSync(FIXTURES)).toContain(`${FORMAT}.rdb`);
});
