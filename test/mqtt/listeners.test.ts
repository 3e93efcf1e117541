import { once } from 'node:events';
import { get } from 'node:https';
import { connect as dial } from 'node:net';
import { Duplex } from 'node:stream';
import { connect as dialTls } from 'node:tls';
import {
  connect,
  createAuthority,
  findCommand,
  Inbox,
  needs,
  range,
  releaseLater,
  run,
  spawnNode,
  startCluster,
  startNode,
  uniqueName,
} from '@seriatim/testkit/vitest';
import mqtt from 'mqtt';
import { generate } from 'mqtt-packet';
import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';

const host = '127.0.0.1';
const authority = await createAuthority();
const [own, device] = [await authority.issue('node'), await authority.issue('device')];
const ca = authority.cert;
const TLS = { tlsPort: 0, httpsPort: 0, tlsCert: own.certFile, tlsKey: own.keyFile };
const { redis, nodes } = await startCluster({ settings: TLS });
const [a, b] = nodes;

const PORTS = { mqtt: 'port', mqtts: 'tlsPort', ws: 'httpPort', wss: 'httpsPort' };
const CONNECT = generate({ cmd: 'connect', clientId: '', clean: true });
const CONNACK = Buffer.from([0x20, 2, 0, 0]);

async function connectOver(protocol, node, protocolVersion = 5) {
  const client = await mqtt.connectAsync(`${protocol}://${host}:${node[PORTS[protocol]]}/mqtt`, {
    ca,
    protocolVersion,
    protocolId: protocolVersion === 3 ? 'MQIsdp' : 'MQTT',
    reconnectPeriod: 0,
  });
  releaseLater(async () => client.end(true));
  return client;
}

async function inboxOf(client, topic) {
  const inbox = new Inbox((text) => text.slice(0, 20));
  client.on('message', (_topic, payload) => inbox.push(String(payload)));
  await client.subscribeAsync(topic, { qos: 1 });
  return inbox;
}

describe.for(Object.keys(PORTS))('over %s', (protocol) => {
  test.for([3, 4, 5])('MQTT.js at level %i reaches another node in order', async (level) => {
    const topic = uniqueName('topic');
    const inbox = await inboxOf(await connectOver(protocol, b, level), topic);
    const publisher = await connectOver(protocol, a, level);
    const payloads = [...range(1, 50).map(String), 'x'.repeat(300_000)];
    await Promise.all(payloads.map((payload) => publisher.publishAsync(topic, payload, { qos: 1 })));
    expect(await inbox.take(payloads.length)).toEqual(payloads);
  });

  test('a node that stops tells its clients, and waits for no silent socket', async () => {
    const node = await startNode({ redis, settings: { ...TLS, connectTimeout: '1h' } });
    const silent = dial({ host, port: node[PORTS[protocol]] });
    await once(silent, 'connect');
    const client = await connectOver(protocol, node);
    const [[goodbye]] = await Promise.all([
      once(client, 'disconnect'),
      once(silent.resume(), 'close'),
      node.stop(),
    ]);
    expect(goodbye.reasonCode).toBe(0x8b);
  });
});

describe.for(['mqttv31', 'mqttv311', 'mqttv5'])('mosquitto_pub speaking %s', (version) => {
  test.for(['port', 'tlsPort'])('on %s reaches a WebSocket on another node', async (port, context) => {
    needs(context, 'mosquitto-clients', findCommand('mosquitto_pub'));
    const topic = uniqueName('topic');
    const inbox = await inboxOf(await connectOver('wss', b), topic);
    const args = ['-h', host, '-p', String(a[port]), '-V', version, '-q', '1', '-t', topic, '-m', 'hello'];
    if (port === 'tlsPort') args.push('--cafile', authority.certFile);
    expect(await run('mosquitto_pub', args)).toMatchObject({ code: 0, stderr: [] });
    expect(await inbox.take(1)).toEqual(['hello']);
  });
});

test('a packet may span WebSocket frames', async () => {
  const client = new WebSocket(`ws://${host}:${a.httpPort}/mqtt`, 'mqtt');
  await once(client, 'open');
  for (const byte of CONNECT) client.send(Buffer.from([byte]));
  expect((await once(client, 'message'))[0]).toEqual(CONNACK);
  client.terminate();
});

test('a page from another origin gets no WebSocket', async () => {
  const client = new WebSocket(`ws://${host}:${a.httpPort}/mqtt`, 'mqtt', { origin: 'http://other.test' });
  await expect(once(client, 'open')).rejects.toThrow('403');
});

test('the API is served over HTTPS', async () => {
  const request = get({ host, port: a.httpsPort, path: '/api/v1/destinations', ca, agent: false });
  const [response] = await once(request, 'response');
  expect(JSON.parse((await response.toArray()).join(''))).toMatchObject({ items: [] });
});

test('a node outlives garbage, pipelined upgrades and resets on every port', async () => {
  const request = (path, more = '') => `GET ${path} HTTP/1.1\r\nHost: ${host}\r\n${more}\r\n`;
  const upgrade = (path, to) =>
    request(
      path,
      `Connection: Upgrade\r\nUpgrade: ${to}\r\nSec-WebSocket-Protocol: mqtt\r\n` +
        `Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: ${'A'.repeat(22)}==\r\n`,
    );
  const parts = [
    request('/api/v1/destinations'),
    upgrade('/healthz', 'h2c'),
    upgrade('/mqtt', 'websocket'),
    '\x16\x03\x01\x00\x02nonsense',
  ];
  for (const port of Object.values(PORTS))
    for (const bytes of parts.flatMap((first) => parts.map((second) => first + second + second)))
      for (const leave of ['end', 'resetAndDestroy']) {
        const socket = dial({ host, port: a[port] }).resume();
        // The node may reset it first.
        const closed = new Promise((resolve) => socket.on('error', resolve).on('close', resolve));
        socket.write(bytes, () => socket[leave]());
        await closed;
      }
  expect((await a.get('/readyz')).status).toBe(200);
});

test('a node can require client certificates', async () => {
  const settings = { ...TLS, tlsCa: authority.certFile, tlsClientCerts: 'required' };
  const listener = { port: (await startNode({ redis, settings })).tlsPort };
  await expect(connect(listener, { protocol: 'mqtts', ca })).rejects.toThrow('before CONNACK');
  const { cert, key } = device;
  expect((await connect(listener, { protocol: 'mqtts', ca, cert, key })).connected).toBe(true);
});

test('PROXY is set by port, so health checks can still come directly', async () => {
  const node = await startNode({
    redis,
    settings: { ...TLS, proxyProtocolTcp: true, proxyProtocolTls: true },
  });
  // The header goes in one write with the client's first bytes, as balancers often send it.
  function balanced(port) {
    const socket = dial({ host, port });
    let header = Buffer.from('PROXY TCP4 192.0.2.7 192.0.2.1 4000 1883\r\n');
    const stream = new Duplex({
      read() {},
      write(bytes, _encoding, done) {
        socket.write(Buffer.concat([header, bytes]), done);
        header = Buffer.alloc(0);
      },
    });
    socket.on('data', (bytes) => stream.push(bytes));
    return stream;
  }
  for (const stream of [balanced(node.port), dialTls({ socket: balanced(node.tlsPort), host, ca })]) {
    stream.write(CONNECT);
    expect((await once(stream, 'data'))[0]).toEqual(CONNACK);
  }
  await expect(connect(node)).rejects.toThrow('before CONNACK');
  expect((await node.get('/readyz')).status).toBe(200);
});

test('the welcome names every port', async () => {
  const { program, ...node } = await startNode({ redis, settings: TLS, args: ['--log-format', 'auto'] });
  for (const [scheme, port] of Object.entries({ ...PORTS, http: 'httpPort', https: 'httpsPort' }))
    expect(await program.line(new RegExp(` ${scheme}://`))).toContain(`${host}:${node[port]}`);
});

test.for([
  ['a missing key', { tlsKey: undefined }, /--tls-port needs --tls-key/],
  ['no TLS port', { tlsPort: undefined, httpsPort: undefined }, /Add --tls-port or --https-port/],
  ['a missing file', { tlsCert: `${own.certFile}.absent` }, /--tls-cert .*absent: no such file/],
  ['a key for a certificate', { tlsCert: own.keyFile }, /--tls-cert .* is not a certificate/],
  ['a certificate for a key', { tlsKey: own.certFile }, /--tls-key .* is not an unencrypted private key/],
  ['a pasted key', { tlsKey: own.key }, /^--tls-key takes the path of a file, not its contents\.$/],
  ['another key', { tlsKey: device.keyFile }, /--tls-key .* does not match/],
  ['a bad CA', { tlsCa: own.keyFile, tlsClientCerts: 'optional' }, /--tls-ca .* is not a certificate/],
  ['no CA', { tlsClientCerts: 'required' }, /needs --tls-ca/],
  ['an unused CA', { tlsCa: authority.certFile }, /needs --tls-client-certs/],
  ['a taken TLS port', { tlsPort: redis.port }, /taken.*--tls-port/],
  ['a taken HTTPS port', { httpsPort: redis.port }, /taken.*--https-port/],
])('%s is one clear line', async ([, change, line]) => {
  const program = spawnNode({ redis, settings: { ...TLS, ...change } });
  expect((await program.finished()).code, program.describe()).toBe(1);
  expect(program.stderr).toEqual([expect.stringMatching(line)]);
});
