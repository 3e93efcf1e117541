import type { TestRedis } from '@seriatim/testkit';
import { sum } from '../statistics.js';

export async function describeRedis({ client }: TestRedis): Promise<string> {
  const version = /redis_version:(\S+)/.exec(await client.info('server'))?.[1];
  const setting = async (name: string) => ((await client.config('GET', name)) as string[]).join(' ');
  const durability = await setting('appendonly');
  return `Redis ${version}, ${durability}${durability.endsWith('yes') ? `, ${await setting('appendfsync')}` : ''}`;
}

/** The bytes that Redis uses, without its scripts and the buffers that come and go with its traffic. */
export async function usedMemory({ client }: TestRedis): Promise<number> {
  // What INFO says of clients' buffers can be a second old.
  const [info, clients] = await Promise.all([client.info('memory'), client.client('LIST')]);
  const field = (name: string) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)?.[1]);
  const buffers = [...String(clients).matchAll(/ tot-mem=(\\d+)/g)].map(([, bytes]) => Number(bytes));
  return field('used_memory') - field('mem_aof_buffer') - field('used_memory_scripts') - sum(buffers);
}
