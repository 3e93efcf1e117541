import { readFileSync } from 'node:fs';
import { createDestination, startNode, startRedis } from '@seriatim/testkit';
import { TOPIC_PREFIX } from '../workload.js';
import type { StartBroker } from './broker.js';

const MANIFEST = new URL('../../../package.json', import.meta.url);

/** One node with a fifo destination keyed by topic, on a Redis that syncs every write. */
export const seriatim: StartBroker = async () => {
  const redis = await startRedis();
  const node = await startNode({ redis, nodeTimeout: '5s' });
  const destination = await createDestination(node, {
    topics: [`${TOPIC_PREFIX}#`],
    mode: 'fifo',
    key: 'topic',
  });
  const { version } = JSON.parse(readFileSync(MANIFEST, 'utf8'));
  const redisVersion = /redis_version:(\S+)/.exec(await redis.client.info('server'))?.[1];
  const readBack = async (name: string) => ((await redis.client.config('GET', name)) as string[]).join(' ');
  const durability = `${await readBack('appendonly')}, ${await readBack('appendfsync')}`;
  return {
    name: 'Seriatim',
    setup: `${version}, one node, fifo keyed by topic; Redis ${redisVersion}, ${durability}`,
    port: node.port,
    filter: destination.filter(),
    pids: [node.pid, redis.pid],
    promisesOrder: true,
  };
};
