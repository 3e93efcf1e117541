import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { createAdmin } from '@seriatim/client';
import { seriatim, startCluster, temporaryDirectory, uniqueName } from '@seriatim/testkit/vitest';
import { SignJWT } from 'jose';
import { afterAll, expect, test } from 'vitest';

const jwtSecret = 'a secret of more than thirty-two characters';
const PASSWORD = 'pässword: long';
const ROLES = ['none', 'viewer', 'operator', 'admin'];
const webhook = createServer((_request, response) => response.end()).listen(0, '127.0.0.1');
await once(webhook, 'listening');
afterAll(() => void webhook.close());
const webhookHost = `127.0.0.1:${webhook.address().port}`;
const cluster = await startCluster({
  settings: {
    ...{ adminToken: 'the-token', jwtSecret, jwtRoleClaim: 'realm.roles' },
    ...{ webhookHosts: [webhookHost], webhookSecret: `whsec_${'a'.repeat(32)}` },
    users: { viewer: { role: 'viewer' }, operator: { role: 'operator' }, admin: { role: 'admin' } },
  },
});
const [a, b] = cluster.nodes;
const urlOf = (node) => `http://127.0.0.1:${node.httpPort}`;
const root = createAdmin({ url: urlOf(a), token: 'the-token' });
for (const name of ROLES) await root.putUser(name, { password: PASSWORD });

const as = (user, password = PASSWORD) => createAdmin({ url: urlOf(b), user, password });
const basic = (user) => ({ authorization: `Basic ${Buffer.from(`${user}:${PASSWORD}`).toString('base64')}` });
const sign = (claims, secret = jwtSecret) =>
  new SignJWT(claims).setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(secret));
const statusOf = (call) =>
  call.then(
    () => 200,
    ({ status }) => status,
  );

async function newUser(role) {
  const name = uniqueName('user');
  await root.putUser(name, { password: PASSWORD, role });
  return name;
}

async function newDestination(more = {}) {
  const name = uniqueName('roles');
  await root.putDestination(name, { topics: [`${name}/#`], mode: 'fifo', key: 'topic', ...more });
  return name;
}

/** This is apart from the routes' own word. Any other route must be for viewers if it is a GET, or else for admins. */
const EXCEPTIONS = {
  user: /^(GET \/me|POST \/(publish|ack|nack|extend|destinations\/\{name\}\/claim))$/,
  viewer: /^POST .*\/preview$/,
  operator: /^(POST .*\/(skip|retry|reset|redrive|replay|pause|resume)|DELETE .*\/replay)$/,
  admin: /^GET \/samples$/,
};

test('every route lets in the roles that it should, by password and by JWT, and no others', async () => {
  const callers = [{ name: 'nobody', rank: -1, headers: {} }];
  for (const [rank, name] of ROLES.entries()) {
    const token = await sign({ sub: 'outsider', realm: { roles: ['other', name] } });
    callers.push({ name, rank, headers: basic(name) });
    callers.push({ name: `${name}'s JWT`, rank, headers: { authorization: `Bearer ${token}` } });
  }
  callers.push({ name: 'the admin token', rank: 3, headers: { authorization: 'Bearer the-token' } });
  const routes = Object.entries((await root.openApi()).paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => [method.toUpperCase(), path, operation['x-allow']]),
  );
  expect(routes.length).toBeGreaterThan(40);
  for (const [method, path, allow] of [...routes, ['GET', '/openapi.json', 'viewer']]) {
    const route = `${method} ${path}`;
    const usual = method === 'GET' ? 'viewer' : 'admin';
    expect(allow, route).toBe(Object.keys(EXCEPTIONS).find((each) => EXCEPTIONS[each].test(route)) ?? usual);
    const calls = callers.map(async ({ name, rank, headers }) => {
      // Nothing has this name and no body has this field, so a call that is let in changes nothing.
      const body = /PUT|POST/.test(method) ? { unknown: true } : undefined;
      const { status } = await b.api(method, path.replace(/\{\w+\}/g, 'missing'), body, headers);
      const expected = rank < 0 ? [401] : rank < ROLES.indexOf(allow) ? [403] : [200, 400, 404];
      expect(expected, `${route} for ${name}`).toContain(status);
    });
    await Promise.all(calls);
  }
});

test('a caller can ask who it is, and a wrong login opens no dialog in a browser', async () => {
  expect(await root.me()).toEqual({ user: null, role: 'admin', via: 'admin-token' });
  expect(await as('none').me()).toEqual({ user: 'none', role: null, via: 'password' });
  const forged = await sign({ sub: 'admin' }, 'another secret of more than thirty-two characters');
  const wrong = [
    ...['admin:wrong', 'admin:', 'admin', ':', 'stranger:x'].map((pair) => `Basic ${btoa(pair)}`),
    ...['Basic !', `Bearer ${forged}`, `Bearer ${await sign({ sub: 'admin', exp: 1 })}`],
  ];
  for (const authorization of wrong) {
    const { status, headers } = await fetch(`${urlOf(b)}/api/v1/me`, { headers: { authorization } });
    expect([status, headers.get('www-authenticate')], authorization).toEqual([401, 'Bearer']);
  }
});

test("a user's own role comes before its JWT's, and disabling the user shuts the JWT out", async () => {
  const user = uniqueName('user');
  const api = createAdmin({ url: urlOf(b), token: await sign({ sub: user, realm: { roles: 'admin' } }) });
  expect(await api.me()).toEqual({ user, role: 'admin', via: 'jwt' });
  await root.putUser(user, { role: 'viewer' });
  expect((await api.me()).role).toBe('viewer');
  await root.putUser(user, { disabled: true });
  expect(await statusOf(api.me())).toBe(401);
  const unasked = createAdmin({ url: urlOf(b), token: await sign({ sub: 'outsider', role: 'admin' }) });
  expect((await unasked.me()).role).toBe(null);
});

test.for([
  ['a new password', (name) => root.putUser(name, { password: 'another' }), 401],
  ['taking the role away', (name) => root.putUser(name, { role: null }), 403],
  ['deleting the user', (name) => root.deleteUser(name), 401],
])('%s takes effect at once on another node', async ([, change, status]) => {
  const name = await newUser('viewer');
  expect(await statusOf(as(name).nodes().all())).toBe(200);
  await change(name);
  expect(await statusOf(as(name).nodes().all())).toBe(status);
});

test('an import of passwords keeps roles', async () => {
  const name = await newUser('operator');
  await root.importUsers({ passwordFile: `${name}:$6$${btoa('twelve bytes')}$${btoa('x'.repeat(64))}\n` });
  expect(await root.users().all()).toContainEqual({
    name,
    password: 'sha512',
    disabled: false,
    role: 'operator',
  });
});

test('publishing, claiming and answering follow the rules for all but admins', async () => {
  const name = await newDestination();
  const consuming = { user: 'none', topic: `$destination/${name}`, access: 'read' };
  await root.putRules([{ user: 'none', topic: `${name}/own`, access: 'write' }, consuming]);
  const [own, other] = [{ topic: `${name}/own` }, { topic: `${name}/other` }];
  expect(await statusOf(as('none').publish([own, other]))).toBe(403);
  expect(await statusOf(as('operator').publish(own))).toBe(403);
  expect(await root.messages(name).all()).toEqual([]);
  await as('none').publish(own);
  await as('admin').publish(other);

  for (const each of [name, 'missing']) expect(await statusOf(as('operator').claim(each))).toBe(403);
  const [{ token }] = await as('none').claim(name, { max: 1 });
  for (const verb of ['extend', 'nack', 'ack']) expect(await statusOf(as('operator')[verb](token))).toBe(403);
  await as('none').ack(token);
  expect(await as('admin').claim(name)).toHaveLength(1);

  const waiting = statusOf(as('none').claim(name, { wait: '30s' }));
  await as('none').me();
  await root.putRules([]);
  expect(await waiting).toBe(403);
  await root.putRules(null);
});

test('changes and history name the verified user, which a header cannot forge', async () => {
  const name = await newDestination({ history: { keep: '1h' } });
  const pausing = (verb, headers) =>
    b.api('POST', `/destinations/${name}/groups/default/${verb}`, undefined, headers);
  await pausing('pause', { ...basic('operator'), 'seriatim-user': 'admin' });
  await pausing('resume', { authorization: 'Bearer the-token', 'seriatim-user': 'operator (verified)' });
  const changes = await root.changes({ order: 'newest' }).page({ limit: 2 });
  expect(changes.items.map(({ by }) => by)).toEqual([
    'operator verified at 127.0.0.1',
    'operator (verified) at 127.0.0.1',
  ]);

  await root.publish({ topic: `${name}/a` });
  const [{ token }] = await as('none').claim(name);
  await b.api('POST', '/ack', { token }, { ...basic('none'), 'seriatim-user': 'admin' });
  expect(JSON.stringify(await root.history(name).all())).toContain('"none (verified) at 127.0.0.1"');
});

test("only an admin sees a webhook's path, and nobody a hash", async () => {
  const url = `http://${webhookHost}/hook/s3cret?key=s3cret`;
  const name = await newDestination({ groups: { default: { webhook: { url } } } });
  const readAll = (api) =>
    Promise.all([api.destination(name), api.destinations().all(), api.changes().all()]);
  for (const answer of await readAll(as('admin'))) expect(JSON.stringify(answer)).toContain(url);
  const seen = await readAll(as('operator'));
  expect(JSON.stringify([seen, await root.users().all()])).not.toMatch(/s3cret|whsec_|"(salt|hash)"/);
  const { name: _name, revision: _revision, ...exported } = seen[0];
  expect(await statusOf(root.putDestination(name, exported))).toBe(400);
});

test('the commands sign in as a user, and set roles directly or from a file', async () => {
  const env = { SERIATIM_URL: urlOf(b), SERIATIM_API_USERNAME: 'admin', SERIATIM_API_PASSWORD: PASSWORD };
  async function output(...args) {
    const program = seriatim(args, env);
    await program.exited;
    return [...program.stdout, ...program.stderr].join('\n');
  }
  const name = await newUser();
  expect(await output('users', 'role', name, 'viewer')).toBe(`${name} has the role viewer.`);
  const file = join(temporaryDirectory(), 'roles.yaml');
  writeFileSync(file, `users: { ${name}: { role: operator } }`);
  expect(await output('apply', file)).toContain('role: "viewer" -> "operator"');
  expect(await output('users', 'me', '--username', name)).toBe(`You are ${name}, with the role operator.`);
});
