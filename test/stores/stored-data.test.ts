import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findCommand, needs, run, startNode, startRedis, temporaryDirectory } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { expectWhole, fill, restore } from './stored-data.js';

const FIXTURES = fileURLToPath(new URL('../formats', import.meta.url));

// BACKUP_TO keeps the backup. That is how a new format gets its fixture; an old one is never written again.
test('a backup that is taken while a node runs restores whole', async (context) => {
  needs(context, 'redis-cli', findCommand('redis-cli'));
  const redis = await startRedis();
  const node = await startNode({ redis });
  await fill(node);
  const backup = process.env.BACKUP_TO ?? join(temporaryDirectory(), 'backup.rdb');
  expect((await run('redis-cli', ['-u', redis.url, '--rdb', backup])).code).toBe(0);
  await Promise.all([node.kill(), redis.kill()]);

  await expectWhole(await startNode({ redis: await restore(backup) }));
});

test.for(readdirSync(FIXTURES))('the data in formats/%s opens whole', async (name) => {
  await expectWhole(await startNode({ redis: await restore(join(FIXTURES, name)) }));
});

test('the format that is written today has a fixture', async () => {
  const redis = await startRedis();
  await startNode({ redis });
  expect(readdirSync(FIXTURES)).toContain(`${await redis.client.get('seriatim:format')}.rdb`);
});
