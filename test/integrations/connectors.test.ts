import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import {
  connect,
  createDestination,
  eventually,
  Inbox,
  NO_FAULTS,
  OrderChecker,
  Program,
  range,
  releaseLater,
  startCluster,
  startNode,
  startRedis,
  startRelay,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { Worker } from 'bullmq';
import { Webhook } from 'standardwebhooks';
import { describe, expect, test } from 'vitest';

const SECRET = `whsec_${Buffer.alloc(32, 7).toString('base64')}`;

const requests = new Map();
const receiver = createServer(async (request, response) => {
  const body = await text(request);
  requests
    .get(request.url)
    .push({ body, headers: request.headers, message: JSON.parse(body), response, at: performance.now() });
});
await once(receiver.listen(0, '127.0.0.1'), 'listening');
releaseLater(async () => receiver.close().closeAllConnections());
const HOST = `127.0.0.1:${receiver.address().port}`;

const jobsRedis = await startRedis();
const settings = { webhookHosts: [HOST], webhookSecret: SECRET, bullmqRedis: jobsRedis.url };
const [a] = (await startCluster({ nodes: 1, settings })).nodes;

async function setUp(group, node = a) {
  const destination = await createDestination(node, {
    key: 'topic:1',
    groups: { default: { backoff: '1ms', ...group } },
  });
  const publisher = await connect(node);
  return {
    destination,
    publisher,
    send: (key, ...payloads) => publisher.publishAll(destination.topic(key), payloads),
  };
}

async function webhook({ timeout, ...group } = {}, node = a) {
  const [path, inbox] = [`/${uniqueName('hook')}`, new Inbox(({ body }) => body)];
  requests.set(path, inbox);
  return { inbox, ...(await setUp({ webhook: { url: `http://${HOST}${path}`, timeout }, ...group }, node)) };
}

describe('a webhook', () => {
  test("is signed, has no user's text in a header, and gets a key's next message only after 2xx", async () => {
    const { destination, publisher, send, inbox } = await webhook();
    const userProperties = { 'x-injected': 'yes', note: 'é: "quoted"' };
    await publisher.publish(destination.topic('ké'), 'a\r\nx-injected: 1', {
      properties: { userProperties },
    });
    await send('ké', Buffer.from([0xff]));
    const first = await inbox.next();
    expect(new Webhook(SECRET).verify(first.body, first.headers)).toMatchObject({
      key: 'ké',
      attempt: 1,
      payload: 'a\r\nx-injected: 1',
      properties: userProperties,
    });
    expect(JSON.stringify(first.headers)).not.toMatch(/injected|ké/);
    first.response.writeHead(500).end('the database\nis away');
    const again = await inbox.next();
    expect(again.headers['idempotency-key']).toBe(first.headers['idempotency-key']);
    expect((await destination.key('ké')).groups.default.lastError).toBe('HTTP 500: the database is away');
    again.response.writeHead(204).end();
    const second = await inbox.next();
    expect(second.message).toMatchObject({ payload: '/w==', encoding: 'base64' });
    expect(second.headers['idempotency-key']).not.toBe(first.headers['idempotency-key']);
    second.response.end();
  });

  test.for([() => '1', () => new Date(Date.now() + 2000).toUTCString()])(
    'waits for Retry-After, while other keys go on (%#)',
    async (retryAfter) => {
      const { send, inbox } = await webhook();
      await send('slow', 1);
      const first = await inbox.next();
      first.response.writeHead(429, { 'retry-after': retryAfter() }).end();
      await send('other', 1);
      const [other, again] = [await inbox.pick(({ message }) => message.key === 'other'), await inbox.next()];
      expect(again.at - first.at).toBeGreaterThan(990);
      for (const { response } of [other, again]) response.end();
    },
  );

  test("is called no faster than its group's rate", async () => {
    const { send, inbox } = await webhook({ rate: 10 });
    const startedAt = performance.now();
    await Promise.all(range(1, 8).map((key) => send(key, 1)));
    for (const gaps of range(0, 7)) {
      const { at, response } = await inbox.next();
      response.end();
      expect(at - startedAt).toBeGreaterThan(100 * gaps - 5);
    }
  });

  test('follows no redirect, gives up after its timeout, and makes dead letters', async () => {
    const { destination, send, inbox } = await webhook({
      timeout: '1s',
      maxAttempts: 1,
      onFailure: 'dead-letter',
    });
    const elsewhere = new Inbox();
    requests.set('/elsewhere', elsewhere);
    await send('k', 1, 2);
    (await inbox.next()).response.writeHead(307, { location: '/elsewhere' }).end();
    await eventually(async () =>
      expect((await destination.deadLetters()).map(({ detail }) => detail)).toEqual([
        'HTTP 307: redirects are not followed',
        'no answer within 1s',
      ]),
    );
    expect(elsewhere.waiting).toEqual([]);
  });

  test('gives large new payloads to Redis a few at a time', async () => {
    const redis = await startRedis({ 'proto-max-bulk-len': '12mb' });
    const relay = await startRelay(redis);
    const node = await startNode({ redis: relay, settings, nodeTimeout: '30s' });
    const next = await createDestination(node);
    const { send, inbox } = await webhook({ routes: [{ to: next.name }] }, node);
    for (const key of range(1, 24)) await send(key, 1);
    const asked = await inbox.take(24);
    relay.freeze();
    for (const { response } of asked) {
      const { socket } = response;
      response.writeHead(200, { 'seriatim-payload': 'body', connection: 'close' }).end(Buffer.alloc(2 ** 20));
      await once(socket, 'close');
    }
    relay.restore();
    await eventually(async () => expect(await next.stats()).toMatchObject({ accepted: 24 }));
  });

  test('counts a switch of protocols as a failure', async () => {
    const { destination, send, inbox } = await webhook({ maxAttempts: 1 });
    await send('k', 1);
    (await inbox.next()).response.writeHead(101, { connection: 'upgrade', upgrade: 'websocket' }).end();
    await destination.until('k', 'failed');
  });

  test('is refused for a host that the operator did not allow', async () => {
    const put = (url) =>
      a.api('PUT', '/destinations/refused', { topics: ['x'], groups: { g: { webhook: { url } } } });
    const other = `127.0.0.1:${jobsRedis.port}`;
    expect((await put(`http://${other}/`)).body.detail).toBe(
      `groups.g.webhook: ${other} is not among the node's --webhook-hosts`,
    );
    expect((await put(`http://${HOST}@${other}/`)).body.detail).toContain('cannot have a login');
  });

  test('takes no other consumers', async () => {
    const { destination } = await webhook();
    await expect(subscribe(a, destination.filter())).rejects.toThrow();
    expect((await destination.post('claim')).status).toBe(409);
  });

  test('is run only by nodes that allow it, and survives the loss of one', async () => {
    const cluster = await startCluster({ nodes: 1, settings });
    const { destination, send, inbox } = await webhook({}, cluster.node(0));
    await send('k', 1, 2);
    const first = await inbox.next();
    const stranger = await startNode({ redis: cluster.redis });
    await cluster.node(0).kill();
    await destination.on(stranger).until('k', 'ready');
    expect(stranger.logs.some(({ msg }) => msg === 'this node cannot run a connector')).toBe(true);
    await cluster.addNode();
    const again = await inbox.next();
    expect(again.headers['idempotency-key']).toBe(first.headers['idempotency-key']);
    again.response.end();
    const second = await inbox.next();
    expect(second.message.payload).toBe('2');
    second.response.end();
  });
});

test("a webhook's response can tag a message, and replace its payload for the next stage", async () => {
  const next = await webhook();
  const { inbox, send, destination } = await webhook({
    maxInFlight: 1,
    routes: [{ tag: 'on', to: next.destination.name }],
  });
  await send('k', 'first');
  await send('l', 'second');
  const { response } = await inbox.next();
  expect((await destination.key('l')).state).toBe('ready');
  response.writeHead(200, { 'seriatim-tag': 'on', 'seriatim-payload': 'body' }).end('new');
  (await inbox.next()).response.writeHead(200, { 'seriatim-tag': 'on' }).end('ignored');
  const handed = (await next.inbox.take(2))
    .map(({ message }) => message)
    .sort((x, y) => x.key.localeCompare(y.key));
  expect(handed).toMatchObject([{ payload: 'new', tag: 'on', hops: 1 }, { payload: 'second' }]);
});

test('a replayed message reaches a webhook and a BullMQ job with replayOf, and is not taken for the original', async () => {
  const [path, queue, calls, jobs] = [
    `/${uniqueName('hook')}`,
    uniqueName('queue'),
    new Inbox(),
    new Inbox(),
  ];
  requests.set(path, calls);
  work(queue, async (job) => jobs.push(job));
  const groups = {
    hook: { webhook: { url: `http://${HOST}${path}` } },
    jobs: { bullmq: { queue, data: 'message' } },
  };
  const destination = await createDestination(a, { history: {}, groups });
  await (await connect(a)).publish(destination.topic('k'), 'x');
  const [call, job] = [await calls.next(), await jobs.next()];
  call.response.end();
  await eventually(async () => (await destination.stats()).messages === 0);

  for (const group of Object.keys(groups))
    await destination.post(`groups/${group}/replay`, { since: 'earliest' });
  const [callAgain, jobAgain] = [await calls.next(), await jobs.next()];
  callAgain.response.end();
  expect([call.message.replayOf, job.data.replayOf]).toEqual([undefined, undefined]);
  expect([callAgain.message.replayOf, jobAgain.data.replayOf]).toEqual([
    call.message.position,
    job.data.position,
  ]);
  expect(callAgain.headers['idempotency-key']).not.toBe(call.headers['idempotency-key']);
  const { items } = (await a.api('GET', `${destination.path}/history`)).body;
  const settlers = items
    .filter(({ type, replayed }) => type === 'settled' && !replayed)
    .map(({ clientId }) => clientId);
  expect(settlers.sort()).toEqual(['bullmq', 'webhook']);
});

function work(queue, processor, options) {
  const worker = new Worker(queue, processor, {
    connection: { host: '127.0.0.1', port: jobsRedis.port },
    concurrency: 20,
    ...options,
  });
  releaseLater(() => worker.close(true));
}

describe('BullMQ', () => {
  test("an unchanged worker gets each key's jobs in order, through its own retries", async () => {
    const queue = uniqueName('queue');
    const { send, destination } = await setUp({ bullmq: { queue, attempts: 3, backoff: '20ms' } });
    const checker = new OrderChecker();
    work(
      queue,
      async ({ data: { key, n }, attemptsMade }) => {
        if (n % 3 === 0 && attemptsMade < 2) throw new Error('not yet');
        await checker.handle(key, n);
      },
      { removeOnComplete: { count: 0 } },
    );
    for (const key of range(1, 10).map(String)) {
      checker.sent(key, 10);
      await send(key, ...range(1, 10).map((n) => ({ key, n })));
    }
    await eventually(async () =>
      expect(await destination.stats()).toMatchObject({ settled: 100, redelivered: 0 }),
    );
    expect([checker.faults, checker.repeats]).toEqual([NO_FAULTS, 0]);
  });

  test("a job's return value can tag a message, and replace its payload for the next stage", async () => {
    const [queue, next] = [uniqueName('queue'), await createDestination(a)];
    const { send } = await setUp({ bullmq: { queue }, rate: 100, routes: [{ tag: 'on', to: next.name }] });
    work(queue, async ({ data }) => (data === 1 ? 'plain' : { seriatim: { tag: 'on', payload: { data } } }));
    await send('k', 1, 2);
    expect(await (await subscribe(a, next.filter())).texts(1)).toEqual(['{"data":2}']);
  });

  test('a job that fails for good uses an attempt, and ends as a dead letter', async () => {
    const [queue, seen] = [uniqueName('queue'), new Inbox()];
    const { send, destination } = await setUp({
      bullmq: { queue, name: 'order', data: 'message' },
      maxAttempts: 2,
      onFailure: 'dead-letter',
    });
    work(queue, async ({ name, data }) => {
      seen.push(`${name} ${data.key} ${data.payload}`);
      if (data.payload === '1') throw new Error('no stock');
    });
    await send('k', 1, 2);
    expect(await seen.take(3)).toEqual(['order k 1', 'order k 1', 'order k 2']);
    expect(await destination.deadLetters()).toMatchObject([{ reason: 'failed', detail: 'no stock' }]);
  });

  test('a node that takes over waits for the job that is running, and adds no second one', async () => {
    const cluster = await startCluster({ nodes: 1, settings });
    const [queue, started] = [uniqueName('queue'), new Inbox()];
    const { send, destination } = await setUp({ bullmq: { queue } }, cluster.node(0));
    work(queue, ({ data }) => new Promise((finish) => started.push({ data, finish })));
    await send('k', 1, 2);
    const first = await started.next();
    const heir = destination.on(await cluster.addNode());
    await cluster.node(0).kill();
    await eventually(async () =>
      expect(await heir.stats()).toMatchObject({ redelivered: 1, keys: { processing: 1 } }),
    );
    expect(started.waiting).toEqual([]);
    first.finish();
    expect((await started.next()).data).toBe(2);
  });

  test('hands back a job of an earlier queue once the group has no connector', async () => {
    const { send, destination } = await setUp({ bullmq: { queue: uniqueName('unserved') } });
    await send('k', 1);
    await destination.until('k', 'processing');
    for (const group of [{ bullmq: { queue: uniqueName('unserved') } }, {}])
      await a.api('PUT', destination.path, {
        topics: [destination.topic('#')],
        key: 'topic:1',
        groups: { default: group },
      });
    expect(await (await subscribe(a, destination.filter())).texts(1)).toEqual(['1']);
  });

  test('JSON that is nested too deeply to be written again is given as text', async () => {
    const [queue, seen] = [uniqueName('queue'), new Inbox()];
    const { send } = await setUp({ bullmq: { queue } });
    work(queue, async ({ data }) => seen.push(typeof data));
    await send('k', '['.repeat(100_000) + ']'.repeat(100_000), '[]');
    expect(await seen.take(2)).toEqual(['string', 'object']);
  });

  test("uses the cluster's own Redis unless it is given another", async () => {
    const [queue, seen, redis] = [uniqueName('queue'), new Inbox(), await startRedis()];
    const { send, destination } = await setUp(
      { bullmq: { queue }, maxAttempts: 1 },
      await startNode({ redis }),
    );
    const connection = { host: '127.0.0.1', port: redis.port };
    work(queue, async ({ data }) => (data === 3 ? Promise.reject(new Error()) : seen.push(data)), {
      connection,
    });
    await send('k', 1, 2, 3);
    expect(await seen.take(2)).toEqual([1, 2]);
    await destination.until('k', 'failed');
  });

  test.for(['from the start', 'later'])(
    "a node that stops while the workers' Redis is away %s hands back its keys, and leaves nothing running",
    async (when) => {
      const [redis, relay, queue] = [await startRedis(), await startRelay(jobsRedis), uniqueName('queue')];
      const script = `
        import { startNode } from ${JSON.stringify(new URL('../../packages/cli/dist/embed.js', import.meta.url))};
        const node = await startNode(${JSON.stringify({ redis: redis.url, bullmqRedis: relay.url, port: 0, httpPort: 0, drainTimeout: '100ms' })});
        process.once('SIGTERM', () => node.close());
        console.log('ready');`;
      if (when !== 'later') relay.cut();
      const program = new Program(process.execPath, ['--input-type=module', '--eval', script]);
      const [other] = await Promise.all([
        startNode({ redis, settings: { bullmqRedis: relay.url } }),
        program.line(/^ready/),
      ]);
      const { send, destination } = await setUp({ bullmq: { queue }, prefetch: 1 }, other);
      await send('k', 1);
      await send('l', 1);
      await eventually(async () => (await destination.stats()).keys.processing === 2);
      if (when === 'later')
        await eventually(async () => (await jobsRedis.client.llen(`bull:${queue}:wait`)) === 2);
      relay.cut();
      expect((await program.end('SIGTERM')).code).toBe(0);
      expect((await destination.stats()).keys).toMatchObject({ processing: 1, ready: 1 });
    },
  );

  test("waits, using no attempt, while the workers' Redis is away", async () => {
    const [queue, seen] = [uniqueName('queue'), new Inbox()];
    await jobsRedis.stop();
    const { send, destination } = await setUp({ bullmq: { queue }, maxAttempts: 1 });
    await send('k', 'text');
    await destination.until('k', 'processing');
    await jobsRedis.restart();
    work(queue, async ({ data }) => seen.push(data));
    expect(await seen.next()).toBe('text');
    await destination.until('k', 'idle');
  });
});
