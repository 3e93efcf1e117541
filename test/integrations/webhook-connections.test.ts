import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { connect, createDestination, Inbox, releaseLater, startNode } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const requests = new Inbox();
const used = new WeakSet();
const receiver = createServer({ keepAliveTimeout: 60_000 }, async (request, response) => {
  const { socket } = request;
  requests.push({ ...(await json(request)), socket, response, isReused: used.has(socket) });
  used.add(socket);
});
await once(receiver.listen(0, '127.0.0.1'), 'listening');
releaseLater(async () => receiver.close().closeAllConnections());
const host = `127.0.0.1:${receiver.address().port}`;
const settings = { webhookHosts: [host], webhookSecret: `whsec_${'A'.repeat(32)}` };
const node = await startNode({ settings, nodeTimeout: '30s' });

/** Resolves with the second message's request, which comes on the connection of the first. */
async function reuse() {
  const destination = await createDestination(node, {
    key: 'topic:1',
    groups: { default: { webhook: { url: `http://${host}/` }, maxAttempts: 1 } },
  });
  await (await connect(node)).publishAll(destination.topic('k'), [1, 2]);
  (await requests.next()).response.end();
  const second = await requests.next();
  expect(second).toMatchObject({ payload: '2', isReused: true });
  return { destination, socket: second.socket };
}

test.for(['destroy', 'resetAndDestroy'])(
  'a connection that is closed just as it is reused costs no attempt (%s)',
  async (close) => {
    const { destination, socket } = await reuse();
    socket[close]();
    const again = await requests.next();
    expect(again).toMatchObject({ payload: '2', attempt: 1, isReused: false });
    again.response.end();
    await destination.until('k', 'idle');
  },
);

test('a receiver that closes the new connection too has refused the message', async () => {
  const { destination, socket } = await reuse();
  socket.destroy();
  (await requests.next()).socket.destroy();
  await destination.until('k', 'failed');
  expect(requests.waiting).toEqual([]);
});
