import type { TestRedis } from '@seriatim/testkit';

export async function describeRedis({ client }: TestRedis): Promise<string> {
  const version = /redis_version:(\S+)/.exec(await client.info('server'))?.[1];
  const setting = async (name: string) => ((await client.config('GET', name)) as string[]).join(' ');
  const durability = await setting('appendonly');
  return `Redis ${version}, ${durability}${durability.endsWith('yes') ? `, ${await setting('appendfsync')}` : ''}`;
}

/** The bytes that Redis uses, without the buffers that come and go with its traffic. */
export async function usedMemory({ client }: TestRedis): Promise<number> {
  const info = await client.info('memory');
  const field = (name: string) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)?.[1]);
  return field('used_memory') - field('mem_aof_buffer') - field('mem_clients_normal');
}
