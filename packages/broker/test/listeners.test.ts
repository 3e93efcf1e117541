import { once } from 'node:events';
import { copyFileSync, mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import {
  createAuthority,
  eventually,
  Inbox,
  releaseLater,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { asksForMqtt, Certificates, httpService, Listener, mqttService } from '../src/listeners/index.js';

const host = '127.0.0.1';
const authority = await createAuthority();
const [own, alice] = [await authority.issue('node'), await authority.issue('alice')];
const stranger = await (await createAuthority()).issue('alice');
const PROXY_LINE = 'PROXY TCP4 192.0.2.7 192.0.2.1 4000 1883\r\n';
const MEGABYTE = Buffer.alloc(1024 * 1024);

/** A listener in front of a broker that only collects what it is given. */
async function open({ http = false, clientCertificates = undefined, files = own, ...options } = {}) {
  const [accepted, errors] = [new Inbox(() => 'a stream'), new Inbox(String)];
  const log = { debug() {}, info() {}, warn() {}, error: ({ cause }) => errors.push(cause) };
  const accept = (stream, transport) => {
    stream.on('error', (error) => errors.push(error.message));
    releaseLater(async () => stream.destroy());
    accepted.push({ stream, transport });
  };
  const state = { broker: { accept } };
  const currentBroker = () => state.broker;
  const web = createServer({ shouldUpgradeCallback: asksForMqtt }, (request, response) =>
    request.pipe(response),
  );
  const isAllowed = (request) => !request.headers.origin;
  const service = http
    ? httpService(web, { currentBroker, isAllowed, maxPacketBytes: 100 })
    : mqttService(currentBroker);
  const paths = { cert: files.certFile, key: files.keyFile, ca: authority.certFile };
  const certificates = await Certificates.load(paths, log);
  const tls = clientCertificates && { certificates, clientCertificates };
  const listener = new Listener({ service, tls, timeoutMs: 60_000, maxPending: 100, log, ...options });
  await once(listener.server.listen(0, host), 'listening');
  releaseLater(async () => {
    for (const part of [listener, certificates, web]) part.close();
  });
  const next = async () => (await accepted.take(1))[0];
  return { port: listener.server.address().port, listener, state, errors, next };
}

/** Being cut off is what these tests look for, so a reset counts as a close. */
function watch(socket) {
  releaseLater(async () => socket.destroy());
  socket.gone = new Promise((resolve) => socket.on('error', resolve).on('close', resolve));
  return socket;
}
const dial = (port) => watch(connect({ host, port, noDelay: true }));
const dialTls = (options) => watch(connectTls({ host, ca: authority.cert, ...options }));

function collect(stream) {
  const chunks = [];
  stream.on('data', (chunk) => chunks.push(chunk));
  return () => Buffer.concat(chunks).toString();
}

async function dialWebSocket(port, protocols = ['mqtt'], options = {}) {
  const client = new WebSocket(`ws://${host}:${port}/mqtt`, protocols, options);
  await once(client, 'open');
  releaseLater(async () => client.terminate());
  return client;
}

describe('the PROXY header', () => {
  test('gives the address, and the bytes that came with it are kept', async () => {
    const { port, state } = await open({ proxyProtocol: true });
    dial(port).end(`${PROXY_LINE}hello`);
    const { heard, transport } = await new Promise((resolve) => {
      state.broker = { accept: (stream, transport) => resolve({ heard: collect(stream), transport }) };
    });
    expect(transport).toEqual({ address: '192.0.2.7' });
    await eventually(() => heard() === 'hello');
  });

  test('comes ahead of TLS and WebSocket', async () => {
    const { port, next } = await open({ proxyProtocol: true, http: true, clientCertificates: 'required' });
    const socket = dial(port);
    await new Promise((resolve) => socket.write(PROXY_LINE, resolve));
    await dialWebSocket(port, ['mqtt'], { createConnection: () => dialTls({ socket, ...alice }) });
    expect((await next()).transport).toEqual({ address: '192.0.2.7', certificateName: 'alice' });
  });

  test('is required when it is on, and not believed when it is off', async () => {
    const [on, off] = [await open({ proxyProtocol: true }), await open()];
    const direct = dial(on.port);
    direct.write('\x10');
    await direct.gone;
    dial(off.port).write(PROXY_LINE);
    expect((await off.next()).transport).toEqual({ address: host });
  });
});

describe('a client certificate', () => {
  test.for([
    ['none', 'a signed one', alice, undefined],
    ['optional', 'a signed one', alice, 'alice'],
    ['optional', "a stranger's", stranger, undefined],
    ['optional', 'none', {}, undefined],
    ['required', 'a signed one', alice, 'alice'],
  ])('set to %s, given %s, names only a verified client', async ([clientCertificates, , shown, name]) => {
    const { port, next } = await open({ clientCertificates });
    const client = dialTls({ port, ...shown });
    const { stream, transport } = await next();
    expect(transport).toEqual({ address: host, certificateName: name });
    const heard = collect(stream);
    client.write('hello');
    await eventually(() => heard() === 'hello');
  });

  test('that is required keeps out a stranger, and a client with none', async () => {
    const { port, next } = await open({ clientCertificates: 'required' });
    for (const shown of [stranger, {}]) await dialTls({ port, ...shown }).resume().gone;
    dialTls({ port, ...alice });
    expect((await next()).transport.certificateName).toBe('alice');
  });
});

test('certificates reload after a symlink swap or a rename, and a bad pair changes nothing', async () => {
  const directory = temporaryDirectory();
  const at = (...names) => join(directory, ...names);
  function mount(version, { certFile, keyFile }) {
    mkdirSync(at(version));
    copyFileSync(certFile, at(version, 'crt'));
    copyFileSync(keyFile, at(version, 'key'));
    symlinkSync(version, at('next'));
    renameSync(at('next'), at('data'));
  }
  mount('1', own);
  const files = { certFile: at('data', 'crt'), keyFile: at('data', 'key') };
  const { port, errors, next } = await open({ clientCertificates: 'required', files });
  async function served() {
    const client = dialTls({ port, ...alice });
    await once(client, 'secureConnect');
    expect((await next()).transport.certificateName).toBe('alice');
    return client.getPeerCertificate().subject.CN;
  }
  const early = dialTls({ port, ...alice });
  const heard = collect((await next()).stream);

  writeFileSync(at('1', 'key'), alice.key);
  expect(await errors.take(1)).toEqual([expect.stringContaining('does not match')]);
  expect(await served()).toBe('node');
  writeFileSync(at('new'), alice.cert);
  renameSync(at('new'), at('1', 'crt'));
  await eventually(async () => (await served()) === 'alice');
  mount('2', await authority.issue('renewed'));
  await eventually(async () => (await served()) === 'renewed');
  early.write('still here');
  await eventually(() => heard() === 'still here');
});

describe('a socket that has not reached the broker', () => {
  const STAGES = [{ proxyProtocol: true }, { clientCertificates: 'none' }, { http: true }];

  test.for(STAGES)('is closed when its time is up (%o)', async (stage) => {
    const { port } = await open({ ...stage, timeoutMs: 50 });
    expect(await dial(port).gone).toBe(false);
  });

  test.for(STAGES)('counts towards a limit, and is closed with the listener (%o)', async (stage) => {
    const { port, listener } = await open({ ...stage, maxPending: 1 });
    const first = dial(port);
    await once(listener.server, 'connection');
    await dial(port).gone;
    expect(first.destroyed).toBe(false);
    listener.close();
    await first.gone;
  });

  test('stops counting when the broker has it', async () => {
    const { port, next } = await open({ http: true, maxPending: 1 });
    for (let count = 0; count < 3; count++) {
      await dialWebSocket(port);
      expect((await next()).transport).toEqual({ address: host });
    }
  });

  test('is turned away while there is no broker', async () => {
    const [tcp, web] = [await open(), await open({ http: true })];
    for (const { state } of [tcp, web]) state.broker = undefined;
    await dial(tcp.port).gone;
    await expect(dialWebSocket(web.port)).rejects.toThrow('503');
  });
});

describe('a WebSocket', () => {
  async function pair() {
    const { port, next } = await open({ http: true });
    return { client: await dialWebSocket(port), ...(await next()) };
  }

  test('needs an MQTT subprotocol and an allowed origin', async () => {
    const { port } = await open({ http: true });
    expect((await dialWebSocket(port, ['chat', 'mqttv3.1'])).protocol).toBe('mqttv3.1');
    await expect(dialWebSocket(port, ['chat'])).rejects.toThrow('400');
    await expect(dialWebSocket(port, [])).rejects.toThrow('400');
    await expect(dialWebSocket(port, ['mqtt'], { origin: 'http://other.test' })).rejects.toThrow('403');
  });

  test('is one stream of bytes, whose last ones outlive the client', async () => {
    const { client, stream } = await pair();
    for (const part of ['he', '', 'llo']) client.send(Buffer.from(part));
    client.close();
    await once(client, 'close');
    stream.write('too late');
    const heard = collect(stream);
    await once(stream, 'close');
    expect(heard()).toBe('hello');
  });

  test.for([
    [1003, 'text'],
    [1009, Buffer.concat([MEGABYTE, Buffer.alloc(101)])],
  ])('is closed with %i for a frame that breaks the rules', async ([code, frame]) => {
    const { client, stream } = await pair();
    const heard = collect(stream);
    client.send(frame);
    expect((await once(client, 'close'))[0]).toBe(code);
    expect(heard()).toBe('');
  });

  test('answers a ping', async () => {
    const { client } = await pair();
    client.ping('there?');
    expect(String((await once(client, 'pong'))[0])).toBe('there?');
  });

  test('keeps what a client does not read in writableLength, then drains, and ends', async () => {
    const { client, stream } = await pair();
    let received = 0;
    client.on('message', (bytes) => {
      received += bytes.length;
    });
    client.pause();
    for (let count = 0; count < 64; count++) {
      stream.write(MEGABYTE);
      await new Promise(setImmediate);
    }
    expect(stream.writableLength).toBeGreaterThan(16 * MEGABYTE.length);
    client.resume();
    await once(stream, 'drain');
    stream.end();
    expect((await once(client, 'close'))[0]).toBe(1000);
    expect(received).toBe(64 * MEGABYTE.length);
  });

  test('holds the client back while it is paused', async () => {
    const { client, stream } = await pair();
    stream.pause();
    for (let count = 0; count < 64; count++) {
      client.send(MEGABYTE);
      await new Promise(setImmediate);
    }
    await eventually(() => stream.readableLength > 0);
    expect(stream.readableLength).toBeLessThanOrEqual(2 * MEGABYTE.length);
    expect(client.bufferedAmount).toBeGreaterThan(16 * MEGABYTE.length);
    client.close();
    expect(Buffer.concat(await stream.toArray()).length).toBe(64 * MEGABYTE.length);
  });
});

test('requests that offer h2c are served as HTTP/1.1, the first along with its PROXY header', async () => {
  const { port } = await open({ http: true, proxyProtocol: true });
  const client = dial(port);
  const heard = collect(client);
  const head =
    'POST / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: h2c\r\nContent-Length: 6\r\n\r\n';
  for (let count = 10; count < 25; count++) {
    client.write(`${count === 10 ? PROXY_LINE : ''}${head}body${count}`);
    await eventually(() => heard().endsWith(`body${count}\r\n0\r\n\r\n`));
  }
  expect(heard().match(/200 OK/g)).toHaveLength(15);
});
