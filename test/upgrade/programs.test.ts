// The first release's client library and commands, against one of today's nodes.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  connect,
  createDestination,
  eventually,
  Inbox,
  NUMBERED,
  numbered,
  persistentSession,
  seriatim,
  startCluster,
  subscribe,
  subscribeRaw,
  TestDestination,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { kept, urlOf } from '../integrations/with-library.js';
import { first, load, today } from './releases.js';

const { redis, nodes } = await startCluster({
  nodes: 1,
  launcher: today.launcher,
  nodeTimeout: '30s',
  settings: { allowAnonymous: true },
});
const [node] = nodes;
const apiUrl = `http://127.0.0.1:${node.httpPort}`;

test.for(['seriatim', 'seriatim/client'])('%s still has every export', (name) => {
  expect(Object.keys(load(today, name))).toEqual(expect.arrayContaining(Object.keys(load(first, name))));
});

describe("the first release's client library", () => {
  const { ApiError, BrokerError, consume, createAdmin, createProducer, outcome } = load(
    first,
    'seriatim/client',
  );
  const admin = createAdmin({ url: apiUrl });
  const connection = { url: urlOf(node), onError() {} };

  test('produces through a full destination, consumes in order, retries and steers a pipeline', async () => {
    const end = await createDestination(node);
    const groups = { default: { ack: 'explicit', backoff: '1ms', routes: [{ tag: 'on', to: end.name }] } };
    const start = await createDestination(node, { key: 'property:seriatim-key', maxMessages: 2, groups });
    const producer = await kept(createProducer(connection));
    const publishing = [1, 2, 3, 4, 5].map((n) => producer.publish(start.topic('x'), n, { key: 'k' }));
    await eventually(async () => (await admin.stats(start.name)).refused > 0);

    function double(delivery) {
      if (delivery.json() === 2 && delivery.attempt === 1) throw new Error('not yet');
      return outcome({ tag: 'on', payload: 2 * delivery.json() });
    }
    const results = new Inbox();
    await kept(consume(start.name, double, connection));
    await kept(
      consume(end.name, (delivery) => results.push(`${delivery.key} ${delivery.text()}`), connection),
    );
    await Promise.all(publishing);
    expect(await results.take(5)).toEqual(['k 2', 'k 4', 'k 6', 'k 8', 'k 10']);
  });

  test('is told of refusals', async () => {
    const destination = await createDestination(node, NUMBERED);
    const producer = await kept(createProducer(connection));
    await expect(producer.publish(destination.topic('k'), 'no number')).rejects.toMatchObject({
      reasonCode: 0x99,
    });
    await expect(consume('absent', () => {}, connection)).rejects.toBeInstanceOf(BrokerError);
    await expect(admin.stats('absent')).rejects.toBeInstanceOf(ApiError);
    await expect(admin.putDestination('bad', { topics: [] })).rejects.toMatchObject({ status: 400 });
  });

  test('publishes and consumes over HTTP', async () => {
    const destination = await createDestination(node, {
      groups: { default: { ack: 'explicit', backoff: '1ms' } },
    });
    await admin.publish({ topic: destination.topic('k'), payload: 'job' });
    const claim = () =>
      eventually(async () => {
        const claimed = await admin.claim(destination.name);
        expect(claimed).toMatchObject([{ payload: 'job' }]);
        return claimed[0].token;
      });
    const token = await claim();
    await admin.extend(token);
    await admin.nack(token, 'later');
    await admin.ack(await claim());
    expect(await admin.stats(destination.name)).toMatchObject({ settled: 1, messages: 0 });
  });

  test('lists and removes clients, and keeps retained messages', async () => {
    const session = persistentSession();
    const client = await subscribe(node, 'listed/#', session);
    await admin.putRetainedHistory([{ topics: ['listed/#'], keep: 2 }]);
    await client.publish('listed/a', 'kept', { retain: true });

    const { clientId } = session;
    expect(await admin.clients({ search: clientId }).all()).toMatchObject([{ clientId }]);
    expect(await admin.subscriptions(clientId).all()).toMatchObject([{ filter: 'listed/#' }]);
    expect(await admin.retained({ filter: 'listed/+' }).all()).toMatchObject([{ payload: 'kept' }]);
    expect(await admin.retainedHistory()).toEqual([{ topics: ['listed/#'], keep: 2 }]);
    await admin.deleteClient(clientId);
    expect(await client.closed).toContain('0x98');
  });
});

describe("the first release's commands", () => {
  const env = { SERIATIM_URL: apiUrl, SERIATIM_MQTT_URL: urlOf(node) };

  async function printed(line, expectedCode = 0) {
    const args = line.split(' ');
    const program = seriatim(args, env, first.launcher);
    expect((await program.finished()).code, program.describe()).toBe(expectedCode);
    const text = program.stdout.join('\n');
    // A field that the API no longer gives would show as one of these.
    expect(text).not.toMatch(/undefined|NaN|\[object/);
    return text;
  }

  function fileWith(name, text) {
    const file = join(temporaryDirectory(), name);
    writeFileSync(file, text);
    return file;
  }

  test('apply settings, show them and export them', async () => {
    const groups = { default: { budget: 'db', goal: '1s', routes: [{ to: 'pay' }] } };
    const settings = {
      budgets: { db: { size: 4 } },
      destinations: { check: { topics: ['check/#'], key: 'topic:1', groups }, pay: { topics: ['pay/#'] } },
    };
    await printed(`apply ${fileWith('settings.json', JSON.stringify(settings))}`);
    const exported = await printed('export');
    expect(parse(exported)).toMatchObject(settings);
    await printed(`apply ${fileWith('exported.yaml', exported)}`);
    expect(await printed('destinations')).toMatch(/check.*\n(.*\n)*pay/);
    expect(await printed('changes')).toContain('check');
    expect(await printed('budgets')).toMatch(/db.*4/);

    await printed('pause check');
    await printed('pub check/A claim');
    expect(await printed('groups check')).toContain('paused');
    await printed('resume check');
    expect(await printed('sub $destination/check -n 1')).toContain('claim');
    await eventually(async () => (await new TestDestination(node, 'pay').stats()).messages === 1);
    expect(await printed('stages check A')).toContain('pay');
    await printed('destinations delete check --force');
    expect((await node.api('GET', '/destinations/check')).status).toBe(404);
  });

  test('find a stuck key, free it, and redrive and purge dead letters', async () => {
    const destination = await createDestination(node, { ...NUMBERED, gapTimeout: '1ms' });
    const { name } = destination;
    await printed(`pub ${name}/A {"n":1} {"n":3}`);
    await destination.until('A', 'timed-out');
    expect(await printed('status --check', 3)).toContain(`seriatim skip ${name} A`);
    expect(await printed(`keys ${name} A`)).toContain('timed-out');
    await printed(`skip ${name} A`);
    const consumer = await subscribe(node, destination.filter());
    expect(await consumer.numbers(2)).toEqual([1, 3]);

    await consumer.publishAll(`${name}/A`, numbered(2));
    await printed(`pub ${name}/A nonsense`, 1);
    expect(await printed(`dead-letters ${name}`)).toMatch(/late.*\n.*invalid/);
    await printed(`dead-letters redrive ${name} --reason late`);
    expect(await consumer.numbers(1)).toEqual([2]);
    await printed(`dead-letters purge ${name} --all`);
    expect(await destination.deadLetters()).toEqual([]);
    await printed(`reset ${name} A --next 9`);
    expect(await destination.key('A')).toMatchObject({ next: 9 });
  });

  test('retry a key that has failed', async () => {
    const destination = await createDestination(node, {
      key: 'topic:1',
      groups: { default: { maxAttempts: 1 } },
    });
    const consumer = await subscribeRaw(node, destination.filter());
    await (await connect(node)).publish(destination.topic('A'), 'job');
    consumer.acknowledge(await consumer.message(), 0x80);
    await destination.until('A', 'failed');
    await printed(`retry ${destination.name} A`);
    expect((await consumer.message()).text).toBe('job');
  });

  test("manage users, and check today's Redis", async () => {
    await node.api('PUT', '/users/ann', { password: 'a long password' });
    await printed('users disable ann');
    expect(await printed('users')).toMatch(/ann.*disabled/);
    await expect(connect(node, { username: 'ann', password: 'a long password' })).rejects.toThrow();
    expect(await printed(`doctor --redis ${redis.url}`)).toContain('synced');
  });
});
