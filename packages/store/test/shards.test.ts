import { Slot, StoreUnavailable } from '@seriatim/store';
import { eventually, range, startShards } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { openStore } from './probe.js';

test.for(['SIGKILL', 'SIGSTOP'])(
  'after %s for one shard, a store opens and uses the others',
  async (signal) => {
    const redis = await startShards();
    (await openStore(redis)).close();
    const slots = range(1, 12).map((number) => new Slot(`probe:${number}`, []));
    for (const { stateKey } of slots) await redis.holderOf(stateKey).client.hset(stateKey, 'mail:node', '');
    const lost = redis.holderOf('seriatim:format');
    const living = slots.filter(({ stateKey }) => redis.holderOf(stateKey) !== lost);
    if (signal === 'SIGKILL') await lost.kill();
    else process.kill(lost.pid, signal);

    const store = await openStore(redis, 1000);
    await store.checkFormat();
    const unlucky = slots.find((slot) => !living.includes(slot));
    await expect(store.hasMail(unlucky, 'node')).rejects.toThrow(StoreUnavailable);
    await eventually(() => expect(store.trouble).toContain(`127.0.0.1:${lost.port}`));
    expect([store.isConnected, store.obstacle]).toEqual([true, undefined]);
    for (const slot of living) expect(await store.hasMail(slot, 'node')).toBe(true);
    expect((await store.tags('probe:')).sort()).toEqual(living.map(({ tag }) => tag).sort());

    const heard = [];
    for (const { tag } of slots) {
      await store.listen(
        tag,
        { onMessage: (message) => heard.push(String(message)) },
        new AbortController().signal,
      );
      await store.publish(tag, Buffer.from(tag));
    }
    await eventually(() => expect(heard).toEqual(slots.map(({ tag }) => tag)));

    await redis.holderOf('{members}').client.set('seriatim:{members}:format', 99);
    await expect(store.checkFormat()).rejects.toThrow(/format 99/);
  },
);
