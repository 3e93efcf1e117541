import { connect, Inbox, releaseLater, startRedis, subscribe } from '@seriatim/testkit/vitest';
import { pino } from 'pino';
import { expect, test } from 'vitest';
import { startNode } from '../../packages/cli/src/embed.js';

async function embed(hooks) {
  const errors = new Inbox();
  const logger = pino({ level: 'error' }, { write: (line) => errors.push(JSON.parse(line)) });
  const destinations = { orders: { topics: ['orders/#'], groups: { open: {}, closed: {} } } };
  const node = await startNode({
    redis: (await startRedis()).url,
    port: 0,
    httpPort: 0,
    drainTimeout: '100ms',
    destinations,
    hooks,
    logger,
  });
  releaseLater(() => node.close());
  return { node: node.ports, errors };
}

test('the authenticate hook lets in, refuses, or leaves it to the node', async () => {
  const logins = [];
  const { node, errors } = await embed({
    async authenticate({ username, password, address }) {
      logins.push(address);
      if (username === 'throws') throw new Error('the directory is away');
      if (username === 'true') return true;
      return username && String(password) === 'secret' && { user: username };
    },
  });
  await connect(node, { username: 'meter', password: 'secret' });
  await expect(connect(node, { username: 'meter', password: 'wrong' })).rejects.toThrow(
    'Bad User Name or Password',
  );
  await expect(connect(node)).rejects.toThrow('Not authorized');
  await expect(connect(node, { username: 'throws' })).rejects.toThrow('Server unavailable');
  await expect(connect(node, { username: 'true' })).rejects.toThrow('Server unavailable');
  expect((await errors.next()).err.message).toBe('the directory is away');
  expect(logins[0]).toBe('127.0.0.1');
});

test('the authorize hook is asked for each action, however a group is spelt', async () => {
  const denied = [
    'publish a/unwritten',
    'subscribe b/#',
    'receive a/unread',
    'consume $destination/orders/closed',
    'consume c',
  ];
  const { node } = await embed({ authorize: ({ action, topic }) => !denied.includes(`${action} ${topic}`) });
  const client = await subscribe(node, 'a/#');
  await expect(client.publish('a/unwritten', 1)).rejects.toThrow('Not authorized');
  await client.publish('a/unread', 2);
  await client.publish('a/read', 'marker');
  expect(await client.textsBefore('marker')).toEqual([]);
  for (const filter of ['b/#', '$destination/orders/closed', '$share/closed/orders/#', '$share/any/c'])
    await expect(client.subscribe(filter), filter).rejects.toThrow('Not authorized');
  await client.subscribe('$destination/orders/open');
});

test('an authorize hook that is async allows nothing, and the log says why', async () => {
  const { node, errors } = await embed({ authorize: async () => true });
  await expect((await connect(node)).publish('a', 1)).rejects.toThrow('Not authorized');
  expect((await errors.next()).err.message).toContain('cannot be async');
});

test.for([
  [{ prot: 1 }, 'did you mean port'],
  [{ host: '0.0.0.0' }, 'not a loopback address'],
  [{ workers: 2 }, 'not of startNode'],
  [{ hooks: { authorise: () => false } }, 'hooks.authorise'],
])('a mistake in the options is named: %j', async ([options, message]) => {
  await expect(startNode(options)).rejects.toThrow(message);
});
