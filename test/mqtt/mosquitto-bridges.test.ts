// Mosquitto at the edge bridges to a hub. Each story is told twice, with Mosquitto and with Seriatim as the hub.
// These tests use the first `mosquitto` on PATH, so put another version there to try that.
import { writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import {
  connect,
  createDestination,
  eventually,
  findCommand,
  range,
  run,
  startCluster,
  startMosquitto,
  startNode,
  startRelay,
  subscribe,
  temporaryDirectory,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const isMissing = !findCommand('mosquitto') && !process.env.CI;

const [a, b] = (await startCluster()).nodes;

/** The bridge connects to `door`, and the hub's own clients to `inside`. */
const HUBS = {
  Mosquitto: async () => {
    const hub = await startMosquitto();
    return { door: hub, inside: hub };
  },
  Seriatim: async () => ({ door: a, inside: b }),
};

const show = ({ topic, text, packet }) =>
  `${topic.split('/').at(-1)}=${text} qos ${packet.qos}${packet.retain ? ' retained' : ''}`;

/** Sees messages as they were published, apart from its own. */
async function watch(broker, filter, login = {}) {
  const client = await connect(broker, login);
  await client.mqtt.subscribeAsync(filter, { qos: 2, rap: true, nl: true });
  return Object.assign(client, { seen: async (count) => (await client.inbox.take(count)).map(show) });
}

/** The bridge's CONNECT is held back until `link.restore()`. */
async function startEdge(door, topic, settings = {}) {
  const connection = uniqueName('edge');
  const link = await startRelay(door);
  link.freeze();
  const edge = await startMosquitto({ connection, address: `127.0.0.1:${link.port}`, topic, ...settings });
  const id = `${hostname()}.${connection}`;
  return { edge, link, stateTopic: `$SYS/broker/connection/${id}/state` };
}

describe.skipIf(isMissing).each(Object.keys(HUBS))('a bridge from Mosquitto to %s', (name) => {
  const startHub = HUBS[name];

  test.for([
    ['out 1', {}],
    ['in 1', {}],
    ['both 0', {}],
    ['both 1', {}],
    ['both 2', {}],
    ['both 1', { bridge_protocol_version: 'mqttv31' }],
    ['both 1', { bridge_protocol_version: 'mqttv50' }],
  ])('%s %j carries each message once, and keeps its retain flag', async ([way, settings]) => {
    const { door, inside } = await startHub();
    const root = uniqueName('site');
    const [direction, qos] = way.split(' ');
    const { edge, link, stateTopic } = await startEdge(door, `${root}/# ${way}`, settings);
    const [atEdge, atHub] = await Promise.all([edge, inside].map((broker) => watch(broker, `${root}/#`)));
    const state = await watch(inside, stateTopic);
    const ways = [
      ...(direction === 'in' ? [] : [{ from: atEdge, to: atHub, far: inside, side: 'edge' }]),
      ...(direction === 'out' ? [] : [{ from: atHub, to: atEdge, far: edge, side: 'hub' }]),
    ];

    for (const { from, side } of ways) await from.publish(`${root}/${side}`, 'old', { qos: 2, retain: true });
    link.restore();
    expect(await state.seen(1)).toEqual(['state=1 qos 1 retained']);
    for (const { to, side } of ways) {
      const old = await to.inbox.pick(({ topic }) => topic === `${root}/${side}`);
      expect(show(old)).toBe(`${side}=old qos ${qos} retained`);
    }

    for (const { from, to, far, side } of ways) {
      await from.publish(`${root}/plain`, side, { qos: 2 });
      await from.publish(`${root}/kept`, side, { qos: 2, retain: true });
      // Mosquitto repeats old retained messages when a bridge connects. Whatever else came back would be seen here.
      const live = await to.inbox.before(({ topic, text }) => topic === `${root}/kept` && text === side);
      expect(live.filter(({ text }) => text !== 'old').map(show)).toEqual([`plain=${side} qos ${qos}`]);
      expect(await (await watch(far, `${root}/kept`)).seen(1)).toEqual([`kept=${side} qos ${qos} retained`]);
    }

    await edge.kill();
    expect(await state.seen(1)).toEqual(['state=0 qos 1 retained']);
    expect(await (await watch(inside, stateTopic)).seen(1)).toEqual(['state=0 qos 1 retained']);
  });

  test('what each side publishes while the link is down arrives in order afterwards', async () => {
    const { door, inside } = await startHub();
    const root = uniqueName('site');
    const { edge, link, stateTopic } = await startEdge(door, `${root}/# both 2`, { restart_timeout: 1 });
    const [atEdge, atHub] = await Promise.all([edge, inside].map((broker) => watch(broker, `${root}/#`)));
    const state = await watch(inside, stateTopic);
    await atHub.publish(`${root}/ready`, 'old', { qos: 2, retain: true });
    link.restore();
    await atEdge.inbox.next();
    expect(await state.texts(1)).toEqual(['1']);

    link.cut();
    expect(await state.texts(1)).toEqual(['0']);
    await atEdge.publishAll(`${root}/up`, range(1, 50));
    await atHub.publishAll(`${root}/down`, range(51, 100));
    link.restore();
    expect(await state.texts(1)).toEqual(['1']);
    const numbersBefore = async (client, last) =>
      (await client.textsBefore(last)).filter((text) => text !== 'old').map(Number);
    expect(await numbersBefore(atHub, '50')).toEqual(range(1, 49));
    expect(await numbersBefore(atEdge, '100')).toEqual(range(51, 99));
  });

  test.for([
    ['mqttv311', 'pattern write $SYS/broker/connection/%c/state', ['1', '0']],
    ['mqttv311', '', []],
    ['mqttv50', '', []],
  ])('over %s, with the rule "%s", it connects and its states are %j', async ([version, rule, states]) => {
    const directory = temporaryDirectory();
    const [passwords, acl] = [join(directory, 'passwords'), join(directory, 'acl')];
    writeFileSync(passwords, 'edge:secret\nwatcher:secret\n');
    await run('mosquitto_passwd', ['-U', passwords]);
    writeFileSync(acl, `user edge\ntopic site/#\nuser watcher\ntopic #\ntopic $SYS/#\n${rule}\n`);
    const hub = await (name === 'Mosquitto'
      ? // As root, it would become another user, who cannot read the files.
        startMosquitto({ password_file: passwords, acl_file: acl, user: 'root' })
      : startNode({ args: ['--password-file', passwords, '--acl-file', acl] }));
    const { edge, link, stateTopic } = await startEdge(hub, 'site/# out 1', {
      bridge_protocol_version: version,
      remote_username: 'edge',
      remote_password: 'secret',
    });
    const watcher = await watch(hub, stateTopic, { username: 'watcher', password: 'secret' });
    await watcher.subscribe('site/#');
    link.restore();
    await (await connect(edge)).publish('site/x', 'through');
    const before = await watcher.textsBefore('through');
    link.cut();
    // The bridge's next connection comes after its will, and so does what that one publishes.
    const clientId = stateTopic.split('/')[3];
    await (await connect(hub, { clientId, username: 'edge', password: 'secret' })).publish('site/x', 'end');
    expect([...before, ...(await watcher.textsBefore('end'))]).toEqual(states);
  });
});

test.skipIf(isMissing)('a destination orders what a bridge brings', async () => {
  const destination = await createDestination(a);
  const { edge, link } = await startEdge(a, `${destination.topic('#')} out 1`);
  link.restore();
  await (await connect(edge)).publishAll(destination.topic('key'), range(1, 100));
  await eventually(async () => (await destination.stats()).messages === 100);
  expect(await (await subscribe(b, destination.filter())).texts(100)).toEqual(range(1, 100).map(String));
});

test("only a bridge's state is open to clients under $SYS, and # does not bring it", async () => {
  const client = await connect(a);
  for (const topic of ['connection/x', 'connection/x/y/state', 'connection/x/state/y', 'x/state'])
    await expect(client.publish(`$SYS/broker/${topic}`, '1')).rejects.toThrow(/not authorized/i);
  const id = uniqueName('edge');
  await client.publish(`$SYS/broker/connection/${id}/state`, '1', { retain: true });
  await client.publish(`x/broker/connection/${id}/state`, 'marker', { retain: true });
  expect(await (await subscribe(b, `+/broker/connection/${id}/#`)).textsBefore('marker')).toEqual([]);
});
