import type { TestRedis } from '@seriatim/testkit';

export async function describeRedis({ client }: TestRedis): Promise<string> {
  const version = /redis_version:(\S+)/.exec(await client.info('server'))?.[1];
  const setting = async (name: string) => ((await client.config('GET', name)) as string[]).join(' ');
  const durability = await setting('appendonly');
  return `Redis ${version}, ${durability}${durability.endsWith('yes') ? `, ${await setting('appendfsync')}` : ''}`;
}

/** Less Redis's buffers and scripts, which grow and shrink whatever is stored. */
export async function usedMemory({ client }: TestRedis): Promise<number> {
  const info = await client.info('memory');
  const bytesOf = (name: string) => Number(new RegExp(`^${name}:(\\d+)`, 'm').exec(info)?.[1]);
  const passing = bytesOf('mem_clients_normal') + bytesOf('mem_aof_buffer') + bytesOf('used_memory_scripts');
  return bytesOf('used_memory') - passing;
}
