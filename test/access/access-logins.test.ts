import { createHash, createHmac, generateKeyPairSync, pbkdf2Sync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  connect,
  connectRaw,
  createAuthority,
  findCommand,
  needs,
  openRaw,
  persistentSession,
  range,
  run,
  spawnNode,
  startCluster,
  startNode,
  subscribe,
  temporaryDirectory,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { SignJWT } from 'jose';
import { expect, test } from 'vitest';

const jwtSecret = 'a secret of more than thirty-two characters';
const cluster = await startCluster({
  // On a busy machine, the last of a burst of logins waits longer than the default allows.
  settings: { jwtSecret, jwtAudience: 'mqtt', connectTimeout: '1m' },
  args: ['--log-level', 'trace'],
});
const [a, b] = cluster.nodes;
const PASSWORD = 'correct horse';

async function newUser() {
  const username = uniqueName('user');
  expect((await a.api('PUT', `/users/${username}`, { password: PASSWORD })).status).toBe(201);
  return { username, password: PASSWORD };
}

async function answerTo(node, fields) {
  const { reasonCode, returnCode } = await (await openRaw(node, fields.protocolVersion)).connect(fields);
  return reasonCode ?? returnCode;
}

function fileWith(content) {
  const file = join(temporaryDirectory(), 'file');
  writeFileSync(file, content);
  return file;
}

const token = (claims, key = Buffer.from(jwtSecret), alg = 'HS256') =>
  new SignJWT({ sub: 'device', aud: 'mqtt', ...claims }).setProtectedHeader({ alg }).sign(key);

test('a user that was made on one node logs in on another at once, and nobody else does', async () => {
  const { username, password } = await newUser();
  expect(await answerTo(b, { username, password })).toBe(0);
  expect(await answerTo(b, { username, password: 'wrong' })).toBe(0x86);
  expect(await answerTo(b, { username: 'nobody', password })).toBe(0x86);
  expect(await answerTo(b, { username, protocolVersion: 4 })).toBe(4);
  expect(await answerTo(b, {})).toBe(0x87);
});

test.for([
  ['DELETE', undefined],
  ['PUT', { password: 'another' }],
  ['PUT', { disabled: true }],
])('%s %j reaches a live connection on another node', async ([method, body]) => {
  const user = await newUser();
  const client = await connectRaw(b, user);
  await a.api(method, `/users/${user.username}`, body);
  expect(await client.closed()).toMatchObject([{ cmd: 'disconnect', reasonCode: 0x87 }]);
  expect(await answerTo(b, user)).toBe(0x86);
});

test('a loopback node lets everyone in until it has had a user, and never again', async () => {
  const [node] = (await startCluster({ nodes: 1 })).nodes;
  const anonymous = await connectRaw(node, { username: 'unchecked' });
  await node.api('PUT', '/users/only', { password: PASSWORD });
  await anonymous.closed();
  await node.api('DELETE', '/users/only');
  expect(await answerTo(node, {})).toBe(0x87);
});

test("one user cannot take over another's session, connected or not", async () => {
  const [owner, thief] = [await newUser(), await newUser()];
  const session = persistentSession();
  const client = await connect(a, { ...session, ...owner });
  expect(await answerTo(b, { ...session, ...thief, clean: true })).toBe(0x87);
  await client.publish('still', 'here');
  await client.end();
  expect(await answerTo(b, { ...session, ...thief })).toBe(0x87);
  expect((await connect(b, { ...session, ...owner })).sessionPresent).toBe(true);
});

test('a token lets its subject in until it expires', async () => {
  const username = 'ignored';
  const client = await connectRaw(b, {
    username,
    password: await token({ exp: Math.ceil(Date.now() / 1000) + 2 }),
  });
  const unsigned = `${Buffer.from('{"alg":"none"}').toString('base64url')}.${Buffer.from('{"sub":"x","aud":"mqtt"}').toString('base64url')}.`;
  for (const password of [
    await token({ aud: 'other' }),
    await token({ exp: 1 }),
    await token({ sub: '' }),
    await token({}, Buffer.alloc(32)),
    unsigned,
  ]) {
    expect(await answerTo(a, { username, password })).toBe(0x86);
  }
  expect(await client.closed()).toMatchObject([
    { reasonCode: 0x87, properties: { reasonString: 'the token has expired' } },
  ]);
});

test.for(['pem', 'jwks'])(
  'a public key as %s checks tokens, and cannot be used as a secret',
  async (form) => {
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    const text =
      form === 'pem'
        ? publicKey.export({ type: 'spki', format: 'pem' })
        : JSON.stringify({ keys: [publicKey.export({ format: 'jwk' })] });
    const node = await startNode({ redis: cluster.redis, settings: { jwtKeyFile: fileWith(text) } });
    expect(await answerTo(node, { username: 'x', password: await token({}, privateKey, 'ES256') })).toBe(0);
    expect(await answerTo(node, { username: 'x', password: await token({}, Buffer.from(text)) })).toBe(0x86);
  },
);

test("a verified certificate's name is the user", async () => {
  const authority = await createAuthority();
  const [server, device, stranger] = await Promise.all([
    authority.issue('node'),
    authority.issue('pump-7'),
    (await createAuthority()).issue('pump-7'),
  ]);
  const settings = {
    tlsPort: 0,
    tlsCert: server.certFile,
    tlsKey: server.keyFile,
    tlsCa: authority.certFile,
    tlsClientCerts: 'optional',
    certificateIdentity: true,
  };
  const node = await startNode({ redis: cluster.redis, settings });
  const login = ({ cert, key }) =>
    connect({ port: node.tlsPort }, { protocol: 'mqtts', ca: authority.cert, cert, key, clientId: 'pump' });
  await login(device);
  expect((await a.api('GET', '/clients')).body.items).toContainEqual(
    expect.objectContaining({ clientId: 'pump', user: 'pump-7' }),
  );
  await expect(login(stranger)).rejects.toThrow();
});

test("Mosquitto's own password file works as it is, and does not undo a later change", async (context) => {
  needs(context, 'mosquitto_passwd', findCommand('mosquitto_passwd'));
  const passwordFile = fileWith('');
  await run('mosquitto_passwd', ['-b', passwordFile, 'seven', PASSWORD]);
  await run('mosquitto_passwd', ['-H', 'sha512', '-b', passwordFile, 'six', PASSWORD]);
  await startNode({ redis: cluster.redis, settings: { passwordFile } });
  for (const username of ['six', 'seven']) {
    expect(await answerTo(b, { username, password: PASSWORD })).toBe(0);
    expect(await answerTo(b, { username, password: 'wrong' })).toBe(0x86);
  }
  await a.api('DELETE', '/users/six');
  const stale = await startNode({ redis: cluster.redis, settings: { passwordFile } });
  expect(await answerTo(stale, { username: 'six', password: PASSWORD })).toBe(0x86);
});

test('a bad ACL file stops the node with its line', async () => {
  const program = spawnNode({
    redis: cluster.redis,
    settings: { aclFile: fileWith('user a\ntopic dney x') },
  });
  expect((await program.exited).code).toBe(1);
  expect(program.stderr).toEqual([expect.stringMatching(/file:2: the access must be/)]);
});

/** Runs a client's side of SCRAM from its first message, and gives the packet that ends it. */
async function scram(client, begin, user, password) {
  const properties = (data) => ({
    authenticationMethod: 'SCRAM-SHA-256',
    authenticationData: Buffer.from(data),
  });
  const hmac = (key, data) => createHmac('sha256', key).update(data).digest();
  const bare = `n=${user},r=nonce`;
  client.send({ ...begin, properties: properties(`n,,${bare}`) });
  const challenge = String((await client.next('auth')).properties.authenticationData);
  const [, nonce, salt, rounds] = /^r=(.+),s=(.+),i=(\d+)$/.exec(challenge);
  const salted = pbkdf2Sync(password, Buffer.from(salt, 'base64'), Number(rounds), 32, 'sha256');
  const key = hmac(salted, 'Client Key');
  const transcript = `${bare},${challenge},c=biws,r=${nonce}`;
  const signature = hmac(createHash('sha256').update(key).digest(), transcript);
  const proof = Buffer.from(key.map((byte, index) => byte ^ signature[index])).toString('base64');
  client.send({ cmd: 'auth', reasonCode: 0x18, properties: properties(`c=biws,r=${nonce},p=${proof}`) });
  const end = await client.packets.next();
  return {
    ...end,
    isProved:
      String(end.properties?.authenticationData) ===
      `v=${hmac(hmac(salted, 'Server Key'), transcript).toString('base64')}`,
  };
}

test('SCRAM-SHA-256 proves both sides, and may be done again, as the same user only', async () => {
  const [{ username }, other] = [await newUser(), await newUser()];
  const begin = () => ({ cmd: 'connect', protocolVersion: 5, clientId: uniqueName('scram') });
  const again = { cmd: 'auth', reasonCode: 0x19 };
  const client = await openRaw(b);
  expect(await scram(client, begin(), username, PASSWORD)).toMatchObject({
    cmd: 'connack',
    reasonCode: 0,
    isProved: true,
  });
  expect(await scram(client, again, username, PASSWORD)).toMatchObject({
    cmd: 'auth',
    reasonCode: 0,
    isProved: true,
  });
  expect(await scram(client, again, other.username, PASSWORD)).toMatchObject({
    cmd: 'disconnect',
    reasonCode: 0x87,
  });
  const forgetful = await openRaw(b);
  await scram(forgetful, begin(), username, PASSWORD);
  expect(await scram(forgetful, again, username, 'wrong')).toMatchObject({
    cmd: 'disconnect',
    reasonCode: 0x87,
  });
  for (const [user, password] of [
    [username, 'wrong'],
    ['nobody', PASSWORD],
  ]) {
    expect(await scram(await openRaw(b), begin(), user, password)).toMatchObject({
      cmd: 'connack',
      reasonCode: 0x86,
    });
  }
});

test('traffic flows while a burst of logins is being checked', async () => {
  const user = await newUser();
  const topic = uniqueName('topic');
  const client = await subscribe(a, topic, user);
  const sockets = await Promise.all(range(1, 100).map(() => openRaw(a)));
  let answered = 0;
  const burst = Promise.all(
    sockets.map((socket) => socket.connect({ ...user, password: 'wrong' }).then(() => answered++)),
  );
  await client.publish(topic, 'through');
  expect(await client.texts(1)).toEqual(['through']);
  expect(answered).toBeLessThan(sockets.length);
  await burst;
});

test('no password, hash or secret is in a log or an answer', async () => {
  await connect(a, await newUser());
  const stored = (await cluster.redis.client.hvals('seriatim:{changes}:entries')).join();
  const hashes = [...stored.matchAll(/"(?:hash|serverKey)":"([^"]+)"/g)].map(([, hash]) => hash);
  const answers = await Promise.all(['/users', '/changes', '/clients'].map((path) => b.api('GET', path)));
  const shown = JSON.stringify([a.logs, b.logs, answers.map(({ body }) => body)]);
  expect(hashes.length).toBeGreaterThan(0);
  for (const secret of [PASSWORD, jwtSecret, ...hashes]) expect(shown).not.toContain(secret);
});
