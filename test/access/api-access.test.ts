import { request } from 'node:http';
import { startCluster } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { isRequestAllowed } from '../../packages/admin/src/http/guard.js';
import { signIn } from '../../packages/admin/src/http/sign-in.js';

const FRIEND = 'https://ops.example.test';
const cluster = await startCluster({ nodes: 1, args: ['--allowed-origins', FRIEND] });
const [open] = cluster.nodes;

/** Node's own client, because fetch does not let a caller set Host or Upgrade. */
function ask(node, method, path, headers) {
  return new Promise((resolve, reject) => {
    const sent = request({ host: '127.0.0.1', port: node.httpPort, method, path, headers, agent: false });
    sent.on('response', (response) => resolve(response.resume())).on('error', reject);
    sent.on('upgrade', (response, socket) => resolve(socket.destroy() && response)).end();
  });
}

const UPGRADE = {
  connection: 'upgrade',
  upgrade: 'websocket',
  'sec-websocket-version': '13',
  'sec-websocket-protocol': 'mqtt',
  'sec-websocket-key': 'AAAAAAAAAAAAAAAAAAAAAA==',
};

test('with an admin token, every API call needs it, and the health checks do not', async () => {
  const node = await cluster.addNode({ env: { SERIATIM_ADMIN_TOKEN: 'open-sesame' } });
  for (const authorization of [undefined, 'Bearer wrong', 'open-sesame']) {
    expect(
      (await node.api('GET', '/destinations', undefined, authorization && { authorization })).status,
    ).toBe(401);
  }
  expect((await ask(node, 'GET', '/api/%761/nodes', {})).statusCode).not.toBe(200);
  expect(
    (await node.api('GET', '/destinations', undefined, { authorization: 'Bearer open-sesame' })).status,
  ).toBe(200);
  expect((await node.get('/readyz')).status).toBe(200);
  expect(JSON.stringify(node.logs)).not.toContain('open-sesame');
});

test.for([
  ['no page', {}, true],
  ["the node's own page", { origin: `http://127.0.0.1:${open.httpPort}` }, true],
  ['an allowed page', { origin: FRIEND }, true],
  ['another page', { origin: 'https://evil.example.test' }, false],
  ['another port', { origin: 'http://127.0.0.1:1' }, false],
  ['a sandboxed page', { origin: 'null' }, false],
  [
    'a page that points its own name here',
    { host: 'evil.example.test', origin: 'http://evil.example.test' },
    false,
  ],
  ['the same, when it only reads', { host: 'evil.example.test' }, false],
])('%s', async ([, headers, isAllowed]) => {
  expect((await ask(open, 'GET', '/api/v1/nodes', headers)).statusCode).toBe(isAllowed ? 200 : 403);
  expect((await ask(open, 'POST', '/api/v1/destinations/none/keys/k/skip', headers)).statusCode).toBe(
    isAllowed ? 404 : 403,
  );
  expect((await ask(open, 'GET', '/mqtt', { ...headers, ...UPGRADE })).statusCode).toBe(
    isAllowed ? 101 : 403,
  );
});

test("an allowed page's preflight is answered", async () => {
  const { statusCode, headers } = await ask(open, 'OPTIONS', '/api/v1/publish', { origin: FRIEND });
  expect([statusCode, headers['access-control-allow-origin']]).toEqual([204, FRIEND]);
});

test('an open node that others can reach answers to any name, but not to a page that has pointed its own at it', () => {
  const settings = { host: '0.0.0.0', allowAnonymous: true, allowedOrigins: [] };
  const isAllowed = (headers) =>
    isRequestAllowed({ headers: { host: 'broker.example.test', ...headers } }, settings);
  const origin = 'http://broker.example.test';
  expect([isAllowed({}), isAllowed({ origin, upgrade: 'websocket' })]).toEqual([true, true]);
  expect([isAllowed({ origin }), isAllowed({ 'user-agent': 'Mozilla/5.0' })]).toEqual([false, false]);
});

test('a node that others can reach keeps its API closed until it has a token, or someone has a role', async () => {
  const settings = { host: '0.0.0.0', allowAnonymous: false, allowedOrigins: [] };
  const callWith = (access) => signIn({ headers: {} }, settings, () => ({ access }));
  await expect(callWith({ hasRoles: false })).rejects.toMatchObject({
    status: 403,
    message: expect.stringContaining('adminToken'),
  });
  await expect(callWith({ hasRoles: true })).rejects.toMatchObject({ status: 401 });
});

test('an open node ignores any login', async () => {
  const { body } = await open.api('GET', '/me', undefined, { authorization: `Basic ${btoa('ann:wrong')}` });
  expect(body).toEqual({ user: null, role: 'admin', via: 'open' });
});
