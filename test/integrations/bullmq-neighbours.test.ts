// The BullMQ connector beside the application that owns the queue and its Redis.
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  ADMIN_PASSWORD,
  connect,
  createAuthority,
  createDestination,
  createMovableClock,
  eventually,
  Inbox,
  releaseLater,
  startNode,
  startRedis,
  uniqueName,
} from '@seriatim/testkit/vitest';
import * as version6 from 'bullmq';
import * as version5 from 'bullmq-5';
import { describe, expect, test } from 'vitest';

const clock = createMovableClock();
const [redis, jobsRedis] = await Promise.all([startRedis(), startRedis({}, undefined, clock.env)]);
const shared = await startNode({ redis, settings: { bullmqRedis: jobsRedis.url }, nodeTimeout: '30s' });

async function connectorOn(node) {
  const name = uniqueName('queue');
  const destination = await createDestination(node, {
    key: 'topic:1',
    groups: { default: { bullmq: { queue: name }, maxAttempts: 1 } },
  });
  const publisher = await connect(node);
  return {
    name,
    destination,
    send: (key, ...payloads) => publisher.publishAll(destination.topic(key), payloads),
  };
}

/** A connector, and an application of that version of BullMQ whose worker fails the job "bad". */
async function application({ Queue, Worker }) {
  const connector = await connectorOn(shared);
  const options = { connection: { host: '127.0.0.1', port: jobsRedis.port } };
  const [queue, seen] = [new Queue(connector.name, options), new Inbox()];
  releaseLater(() => queue.close());
  await queue.waitUntilReady();
  const handle = async ({ data }) => {
    seen.push(data);
    if (data === 'bad') throw new Error('it is bad');
  };
  const worker = new Worker(connector.name, handle, options);
  releaseLater(() => worker.close(true));
  return { ...connector, queue, seen };
}

describe.for([
  [5, version5],
  [6, version6],
])('with BullMQ %i', ([, bullmq]) => {
  test("old finished jobs are removed if they are the connector's, and stay if they are the application's", async () => {
    const { queue, send, destination } = await application(bullmq);
    const finished = async () =>
      (await queue.getJobs(['completed', 'failed'])).map(({ name }) => name.split('/').at(-1)).sort();
    await queue.addBulk([
      { name: 'own', data: 'good' },
      { name: 'own', data: 'bad' },
    ]);
    await Promise.all([send('old-good', 'good'), send('old-bad', 'bad')]);
    await Promise.all([destination.until('old-good', 'idle'), destination.until('old-bad', 'failed')]);
    const old = await queue.getJobs(['completed', 'failed']);

    // BullMQ tells a job's age by the worker's clock, and the connector by Redis's.
    for (const job of old)
      await jobsRedis.client.zincrby(queue.toKey(await job.getState()), -7_200_000, job.id);
    clock.step(7200);
    await Promise.all([send('new-good', 'good'), send('new-bad', 'bad')]);
    await eventually(async () => expect(await finished()).toEqual(['new-bad', 'new-good', 'own', 'own']));
    const kept = await Promise.all(old.map(({ id }) => queue.getJob(id)));
    expect(kept.flatMap((job) => job?.name ?? [])).toEqual(['own', 'own']);
  });

  /** The application's job waits, and then the connector's first is added. */
  async function paused() {
    const { queue, send, seen } = await application(bullmq);
    await queue.pause();
    await queue.add('own', 'own');
    await send('k', 1, 2);
    const lengths = () =>
      Promise.all(['wait', 'paused'].map((list) => jobsRedis.client.llen(queue.toKey(list))));
    return { queue, seen, lengths };
  }

  test('a job that is added during a pause runs after it', async () => {
    const { queue, seen } = await paused();
    await eventually(async () => (await jobsRedis.client.get(queue.toKey('id'))) === '2');
    await queue.resume();
    expect(await seen.take(3)).toEqual(['own', 1, 2]);
  });

  test("it waits with the application's jobs, so that a second pause loses none of those", async () => {
    const { queue, seen, lengths } = await paused();
    await eventually(async () => expect(await lengths()).toContain(2));
    await queue.pause();
    await queue.resume();
    expect(await seen.take(3)).toEqual(['own', 1, 2]);
  });
});

test('a job that its queue has dropped is added again, and uses no attempt', async () => {
  const { name, send, destination } = await connectorOn(shared);
  const waiting = () => jobsRedis.client.lrange(`bull:${name}:wait`, 0, -1);
  await send('k', 1);
  await eventually(async () => (await waiting()).length === 1);
  const before = await waiting();
  await jobsRedis.client.del(`bull:${name}:wait`);
  await eventually(async () => expect(await waiting()).toEqual(before));
  expect((await destination.key('k')).state).toBe('processing');
});

describe('--bullmq-redis', () => {
  test('writes nowhere while its database does not exist, says why, and goes on once it does', async () => {
    const few = await startRedis({ databases: '2' });
    const node = await startNode({ nodeTimeout: '30s', settings: { bullmqRedis: `${few.url}/5` } });
    const { name, send, destination } = await connectorOn(node);
    await send('k', 1);
    await destination.until('k', 'processing');
    const complaints = () => node.logs.filter(({ cause }) => /DB index is out of range/.test(cause)).length;
    const before = complaints();
    await eventually(async () => complaints() > before + 3 || (await few.client.dbsize()) > 0);
    expect(await few.client.keys('*')).toEqual([]);

    await few.stop();
    appendFileSync(join(few.directory, 'redis.conf'), 'databases 6\n');
    await few.restart();
    await few.client.select(5);
    await eventually(async () => expect(await few.client.llen(`bull:${name}:wait`)).toBe(1));
  });

  test.for(['--redis-ca', 'NODE_EXTRA_CA_CERTS'])('trusts an authority of %s', async (namedBy) => {
    const [authority, other] = await Promise.all([createAuthority(), createAuthority()]);
    const certificate = await authority.issue('redis');
    const secure = await startRedis({}, { authority, certificate });
    const node = await startNode({
      nodeTimeout: '30s',
      env: namedBy === '--redis-ca' ? {} : { [namedBy]: authority.certFile },
      settings: {
        bullmqRedis: `rediss://:${ADMIN_PASSWORD}@127.0.0.1:${secure.port}`,
        redisCa: (namedBy === '--redis-ca' ? authority : other).certFile,
        redisCert: certificate.certFile,
        redisKey: certificate.keyFile,
      },
    });
    const { name, send } = await connectorOn(node);
    await send('k', 1);
    await eventually(async () => expect(await secure.client.llen(`bull:${name}:wait`)).toBe(1));
  });
});
