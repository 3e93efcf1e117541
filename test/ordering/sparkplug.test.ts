// Edge nodes publish on one node, and the host application consumes on another.
import {
  connect,
  createDestination,
  eventually,
  range,
  seededRandom,
  startCluster,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { birth, decode, encode, reading, startEdgeNode } from './tahu.js';

const [a, b] = (await startCluster({ nodeTimeout: '20s' })).nodes;

const REBIRTH_INTERVAL_MS = 5000;
const PATIENT = { gapTimeout: '1h' };
const IMPATIENT = { gapTimeout: '100ms' };

const typeOf = ({ topic }) => topic.split('/')[2];
const bdSeqOf = (message) => Number(decode(message).metrics.find(({ name }) => name === 'bdSeq').value);

/** Such as `NDATA 3`, `NDATA 3 without 2` or `NDEATH of 0`. */
function summary(message) {
  if (typeOf(message) === 'NDEATH') return `NDEATH of ${bdSeqOf(message)}`;
  const missing = message.properties['seriatim-missing'];
  return `${typeOf(message)} ${decode(message).seq}${missing ? ` without ${missing}` : ''}`;
}

/** A destination for one Sparkplug group, with a host application that consumes it and a watcher of its commands. */
async function openPlant(settings) {
  const group = uniqueName('plant');
  const topic = (type, edgeNode = 'edge') => `spBv1.0/${group}/${type}/${edgeNode}`;
  const destination = await createDestination(a, {
    sparkplug: true,
    topics: [`spBv1.0/${group}/#`],
    ...settings,
  });
  const host = await subscribe(b, destination.filter());
  const watcher = await connect(b);
  await watcher.mqtt.subscribeAsync(topic('NCMD', '+'), { qos: 1, rap: true });
  const links = await Promise.all([a, b].map((node) => connect(node)));
  return {
    group,
    topic,
    destination,
    host,
    watcher,
    links,
    startEdge: (name = 'edge', node = a, options = {}) => startEdgeNode(node, group, name, options),
    consume: async (count) => (await host.inbox.take(count)).map(summary),
    untilHeld: (count) => eventually(async () => (await destination.stats()).held === count),
    /** One after the other, through each node in turn. */
    async send(messages) {
      for (const [index, message] of messages.entries())
        await links[index % 2].publish(message.topic, message.payload);
    },
    /** The commands that either node has published by now, and that were not taken before. */
    async commands() {
      const found = [];
      for (const link of links) {
        await link.publish(topic('NCMD', 'marker'), '', { qos: 0 });
        found.push(...(await watcher.inbox.before((each) => each.topic === topic('NCMD', 'marker'))));
      }
      return found;
    },
    // Tahu's client always has the bdSeq 0 and is always born at 0, so other sessions are made with its encoder.
    born: (bdSeq, seq = 0) => ({
      topic: topic('NBIRTH'),
      payload: encode({ seq, metrics: [...birth().metrics, { name: 'bdSeq', type: 'Int64', value: bdSeq }] }),
    }),
    data: (seq) => ({ topic: topic('NDATA'), payload: encode({ seq, ...reading() }) }),
    death: (bdSeq, timestamp = Date.now()) => ({
      topic: topic('NDEATH'),
      payload: encode({ timestamp, metrics: [{ name: 'bdSeq', type: 'Int64', value: bdSeq }] }),
    }),
  };
}

describe('order', () => {
  test('an edge node and its devices are one key, from birth to death', async () => {
    const { group, host, startEdge, destination } = await openPlant(PATIENT);
    const edge = await startEdge('edge', a, { publishDeath: true });
    edge.publishNodeBirth(birth());
    edge.publishDeviceBirth('pump', reading());
    edge.publishDeviceBirth('valve', reading());
    edge.publishDeviceData('pump', reading());
    edge.publishNodeData(reading());
    edge.publishDeviceDeath('pump', { timestamp: Date.now() });
    edge.publishDeviceData('valve', reading());
    edge.stop();

    const messages = await host.inbox.take(8);
    expect(messages.map(summary)).toEqual([
      ...['NBIRTH 0', 'DBIRTH 1', 'DBIRTH 2', 'DDATA 3', 'NDATA 4', 'DDEATH 5', 'DDATA 6'],
      'NDEATH of 0',
    ]);
    expect(new Set(messages.map(({ properties }) => properties['seriatim-key']))).toEqual(
      new Set([`${group}/edge`]),
    );
    expect(messages.map(({ properties }) => properties['seriatim-sequence'])).toEqual([
      ...range(0, 6).map(String),
      undefined,
    ]);
    expect(await destination.deadLetters()).toEqual([]);
  });

  // A key has fingerprints of its last 9 messages at least, so a resend is known only that far back.
  test.for([
    ['shuffled far', 60, 0],
    ['shuffled and repeated', 8, 0.1],
  ])(
    '600 messages that are %s across two wraps come once, in order and unchanged',
    async ([, reach, repeats]) => {
      const random = seededRandom();
      const { host, startEdge, send, commands, destination } = await openPlant(PATIENT);
      const edge = await startEdge();
      const published = edge.withhold(() => {
        edge.publishNodeBirth(birth());
        edge.publishDeviceBirth('pump', reading());
        for (const index of range(2, 599))
          if (index % 3) edge.publishDeviceData('pump', reading());
          else edge.publishNodeData(reading());
      });
      const arrivals = published.flatMap((message) =>
        random.fraction() < repeats ? [message, message] : [message],
      );
      await send(random.shuffle(arrivals, reach));

      const messages = await host.inbox.take(600);
      expect(messages.map(({ topic, packet }) => ({ topic, payload: packet.payload }))).toEqual(published);
      expect(messages.map(({ properties }) => Number(properties['seriatim-sequence']))).toEqual(
        range(0, 599).map((index) => index % 256),
      );
      expect(await destination.stats()).toMatchObject({ duplicates: arrivals.length - 600, deadLetters: 0 });
      expect(await commands()).toEqual([]);
    },
  );

  test('a birth starts at the number that it has, though data overtakes it', async () => {
    const { send, born, data, consume } = await openPlant(PATIENT);
    await send([data(0), data(255), born(0, 254), data(1)]);
    expect(await consume(4)).toEqual(['NBIRTH 254', 'NDATA 255', 'NDATA 0', 'NDATA 1']);
  });

  test('data that overtakes a second birth waits for it, and what the first still held goes before', async () => {
    const { send, born, data, consume, destination } = await openPlant(PATIENT);
    await send([born(0), data(1), data(2), data(4), data(1), born(0), data(2)]);
    expect(await consume(7)).toEqual([
      ...['NBIRTH 0', 'NDATA 1', 'NDATA 2', 'NDATA 4 without 3'],
      ...['NBIRTH 0', 'NDATA 1', 'NDATA 2'],
    ]);
    expect(await destination.deadLetters()).toEqual([]);
  });

  // Tahu's client is always born at 0, which is then behind, ahead, due, and in a lap that is not the first.
  test.for([10, 200, 256, 300])('a birth after %i messages starts again at once', async (count) => {
    const { startEdge, consume, destination } = await openPlant(PATIENT);
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    for (const _ of range(2, count)) edge.publishNodeData(reading());
    await consume(count);
    edge.publishNodeBirth(birth());
    edge.publishNodeData(reading());
    expect(await consume(2)).toEqual(['NBIRTH 0', 'NDATA 1']);
    expect(await destination.stats()).toMatchObject({ skipped: 0, deadLetters: 0 });
  });

  test.for(['DEFLATE', 'GZIP'])('payloads that Tahu compresses with %s are ordered', async (algorithm) => {
    const { startEdge, send, host } = await openPlant(PATIENT);
    const edge = await startEdge();
    const published = edge.withhold(() => {
      edge.publishNodeBirth(birth(), { compress: true, algorithm });
      for (const _ of range(1, 3)) edge.publishNodeData(reading(), { compress: true, algorithm });
    });
    await send([...published].reverse());
    expect((await host.inbox.take(4)).map(({ packet }) => packet.payload)).toEqual(
      published.map(({ payload }) => payload),
    );
  });

  test('a gap in one edge node holds up no other', async () => {
    const { startEdge, consume, untilHeld } = await openPlant(PATIENT);
    const [stuck, other] = [await startEdge('stuck'), await startEdge('other', b)];
    stuck.publishNodeBirth(birth());
    stuck.leaveGap();
    await untilHeld(1);
    other.publishNodeBirth(birth());
    other.publishNodeData(reading());
    expect(await consume(3)).toEqual(['NBIRTH 0', 'NBIRTH 0', 'NDATA 1']);
  });
});

describe('rebirth', () => {
  test('a gap that outlasts the default timeout brings one command, and the key goes on', async () => {
    const { startEdge, consume, commands, topic, destination, group } = await openPlant();
    const events = await subscribe(b, `$SYS/seriatim/events/${destination.name}/rebirth`);
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    const lostAt = Date.now();
    edge.leaveGap();

    const command = await edge.commands.next();
    expect(command.metrics).toMatchObject([{ name: 'Node Control/Rebirth', type: 'Boolean', value: true }]);
    expect(command).not.toHaveProperty('seq');
    expect(Number(command.timestamp)).toBeGreaterThanOrEqual(lostAt + 2000);
    expect(Number(command.timestamp)).toBeLessThanOrEqual(Date.now());
    expect(await consume(2)).toEqual(['NBIRTH 0', 'NDATA 2 without 1']);

    edge.publishNodeBirth(birth());
    edge.publishDeviceBirth('pump', reading());
    edge.publishDeviceData('pump', reading());
    expect(await consume(3)).toEqual(['NBIRTH 0', 'DBIRTH 1', 'DDATA 2']);
    expect(await commands()).toMatchObject([{ topic: topic('NCMD'), qos: 0, retain: false }]);
    expect(JSON.parse((await events.inbox.next()).text)).toMatchObject({ key: `${group}/edge`, count: 1 });
  });

  test('a gap that closes in time brings none', async () => {
    const { send, born, data, consume, commands, destination, startEdge, topic } = await openPlant(PATIENT);
    await send([born(0), data(2), data(1)]);
    expect(await consume(3)).toEqual(['NBIRTH 0', 'NDATA 1', 'NDATA 2']);

    // A timer that had been left running would now go off before the later one of another edge node.
    const { body } = await a.api('GET', destination.path);
    expect((await a.api('PUT', destination.path, { ...body, ...IMPATIENT })).status).toBe(200);
    const later = await startEdge('later');
    later.publishNodeBirth(birth());
    later.leaveGap();
    await later.commands.next();
    expect(await commands()).toMatchObject([{ topic: topic('NCMD', 'later') }]);
  });

  test('100 edge nodes that lose a message at once get one command each', async () => {
    const { startEdge, consume, commands, topic } = await openPlant({ ...IMPATIENT, partitions: 4 });
    const names = range(1, 100).map((number) => `edge-${number}`);
    const edges = await Promise.all(names.map((name, index) => startEdge(name, [a, b][index % 2])));
    for (const edge of edges) {
      edge.publishNodeBirth(birth());
      edge.leaveGap();
    }
    await Promise.all(edges.map((edge) => edge.commands.next()));
    await consume(200);
    expect((await commands()).map((command) => command.topic).sort()).toEqual(
      names.map((name) => topic('NCMD', name)).sort(),
    );
  });

  test.for([
    ['ignores the command', () => {}],
    ['is born again each time', (edge) => edge.publishNodeBirth(birth())],
    [
      'dies and is born again each time',
      (edge) => {
        edge.publishNDeath(edge.client);
        edge.publishNodeBirth(birth());
      },
    ],
  ])('an edge node that goes on losing messages and %s is asked once in 5 seconds', async ([, react]) => {
    const { startEdge, host, commands, destination } = await openPlant(IMPATIENT);
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    const firstLostAt = Date.now();
    let gaps = 0;
    while (edge.commands.waiting.length < 2) {
      expect(++gaps).toBeLessThan(100);
      edge.leaveGap();
      await host.inbox.before(({ properties }) => 'seriatim-missing' in properties);
      react(edge);
    }
    const [, second, ...more] = await commands();
    expect(Number(decode(second).timestamp)).toBeGreaterThanOrEqual(firstLostAt + REBIRTH_INTERVAL_MS);
    expect(more).toEqual([]);
    expect(await destination.stats()).toMatchObject({ timeouts: gaps });
  });

  test('an edge node that was born before the destination existed is asked', async () => {
    const { startEdge, consume } = await openPlant(IMPATIENT);
    const edge = await startEdge();
    edge.withhold(() => {
      edge.publishNodeBirth(birth());
      for (const _ of range(1, 40)) edge.publishNodeData(reading());
    });
    edge.publishNodeData(reading());
    await edge.commands.next();
    edge.publishNodeBirth(birth());
    edge.publishNodeData(reading());
    expect(await consume(3)).toEqual(['NDATA 41', 'NBIRTH 0', 'NDATA 1']);
  });

  test('an edge node whose birth after a death is lost is asked', async () => {
    const { send, born, data, death, consume, watcher, topic } = await openPlant(IMPATIENT);
    await send([born(0), data(1), data(2), death(0), data(1), data(2)]);
    expect(await consume(6)).toEqual([
      ...['NBIRTH 0', 'NDATA 1', 'NDATA 2', 'NDEATH of 0'],
      ...['NDATA 1', 'NDATA 2'],
    ]);
    expect(await watcher.inbox.next()).toMatchObject({ topic: topic('NCMD') });
  });

  test('an edge node whose second birth is lost is asked, and its data is not dropped in silence', async () => {
    const { startEdge, consume, destination } = await openPlant(IMPATIENT);
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    for (const _ of range(1, 20)) edge.publishNodeData(reading());
    await consume(21);
    edge.withhold(() => edge.publishNodeBirth(birth()));
    edge.publishNodeData(reading());
    await edge.commands.next();
    await eventually(async () => {
      const { settled, deadLetters } = await destination.stats();
      expect(settled + deadLetters).toBe(22);
    });
  });

  test.for([
    ['new data after a long loss', (_sent, data) => data(40)],
    ['a resend that is too old to be known', (sent) => sent[40]],
  ])('%s is delivered, and the edge node is asked', async ([, choose]) => {
    const { send, born, data, consume, watcher, topic, destination } = await openPlant(IMPATIENT);
    const sent = [born(0), ...range(1, 60).map(data)];
    await send([...sent, choose(sent, data)]);
    expect((await consume(62)).at(-1)).toBe('NDATA 40');
    expect(await watcher.inbox.next()).toMatchObject({ topic: topic('NCMD') });
    expect(await destination.stats()).toMatchObject({ duplicates: 0, deadLetters: 0 });
  });

  test('access rules that let no client send commands do not stop it', async () => {
    const [node, other] = (await startCluster()).nodes;
    const rules = [
      ...['NBIRTH', 'NDATA', 'NDEATH'].map((type) => ({ topic: `spBv1.0/+/${type}/+`, access: 'write' })),
      ...['NCMD', 'DCMD'].map((type) => ({ topic: `spBv1.0/+/${type}/#`, access: 'read' })),
    ];
    expect((await node.api('PUT', '/rules', { rules })).status).toBe(200);
    await createDestination(node, { sparkplug: true, topics: undefined, ...IMPATIENT });
    const edge = await startEdgeNode(other, 'plant', 'edge');
    edge.publishNodeBirth(birth());
    edge.leaveGap();
    expect((await edge.commands.next()).metrics).toMatchObject([{ name: 'Node Control/Rebirth' }]);
  });

  test('with onGap: halt, the key waits for the birth that it asked for', async () => {
    const { startEdge, consume, destination, group } = await openPlant({ ...IMPATIENT, onGap: 'halt' });
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    edge.leaveGap();
    await edge.commands.next();
    expect(await destination.key(`${group}/edge`)).toMatchObject({ state: 'timed-out', held: 1 });
    edge.publishNodeBirth(birth());
    expect(await consume(3)).toEqual(['NBIRTH 0', 'NDATA 2 without 1', 'NBIRTH 0']);
  });

  test('a message that comes after its gap was skipped is a late dead letter', async () => {
    const { send, born, data, consume, destination } = await openPlant(IMPATIENT);
    await send([born(0), data(2)]);
    expect(await consume(2)).toEqual(['NBIRTH 0', 'NDATA 2 without 1']);
    await send([data(1), data(3)]);
    expect(await consume(1)).toEqual(['NDATA 3']);
    expect(await destination.deadLetters()).toMatchObject([{ reason: 'late', sequence: 1 }]);
  });
});

describe('death', () => {
  test('a will waits for the messages that it overtook', async () => {
    const { startEdge, send, consume, destination, commands } = await openPlant(PATIENT);
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    const delayed = edge.withhold(() => edge.publishNodeData(reading()));
    edge.publishNodeData(reading());
    edge.crash();
    await eventually(async () => (await destination.stats()).accepted === 3);
    await send(delayed);
    expect(await consume(4)).toEqual(['NBIRTH 0', 'NDATA 1', 'NDATA 2', 'NDEATH of 0']);
    expect(await commands()).toEqual([]);
  });

  test('a will that waits is listed after the messages that it waits behind', async () => {
    const { send, data, death, destination } = await openPlant(PATIENT);
    await send([data(1), data(2), death(0)]);
    for (const limit of [1, 2, 100]) {
      const listed = await destination.list('messages', {}, limit);
      expect(listed.map(typeOf)).toEqual(['NDATA', 'NDATA', 'NDEATH']);
    }
  });

  test('a will follows all that its connection sent just before it broke', async () => {
    const { startEdge, consume, destination } = await openPlant(PATIENT);
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    for (const _ of range(1, 500)) edge.publishNodeData(reading());
    edge.crash();
    expect(await consume(502)).toEqual([
      'NBIRTH 0',
      ...range(1, 500).map((index) => `NDATA ${index % 256}`),
      'NDEATH of 0',
    ]);
    expect(await destination.deadLetters()).toEqual([]);
  });

  test.for([
    ['is a duplicate if it is the same', 2000, []],
    ['is delivered too if it differs', 1000, ['NDEATH of 3']],
  ])('a will that follows a published death %s', async ([, timestamp, more]) => {
    const { send, born, data, death, consume, destination } = await openPlant(PATIENT);
    await send([born(3), data(1), death(3, 2000), death(3, timestamp), born(4), data(1)]);
    const expected = ['NBIRTH 0', 'NDATA 1', 'NDEATH of 3', ...more, 'NBIRTH 0', 'NDATA 1'];
    expect(await consume(expected.length)).toEqual(expected);
    expect(await destination.stats()).toMatchObject({ duplicates: 1 - more.length, deadLetters: 0 });
  });

  test('a will behind a gap that never closes follows the timeout', async () => {
    const { startEdge, consume } = await openPlant({ gapTimeout: '300ms' });
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    edge.leaveGap();
    edge.crash();
    expect(await consume(3)).toEqual(['NBIRTH 0', 'NDATA 2 without 1', 'NDEATH of 0']);
  });

  test('a will that is waiting goes before the next birth', async () => {
    const { send, born, data, death, consume } = await openPlant(PATIENT);
    await send([born(7), data(2), death(7), born(8), data(1), death(8)]);
    expect(await consume(6)).toEqual([
      ...['NBIRTH 0', 'NDATA 2 without 1', 'NDEATH of 7'],
      ...['NBIRTH 0', 'NDATA 1', 'NDEATH of 8'],
    ]);
  });

  test('the will of an older connection does not end a newer session', async () => {
    const { born, data, death, consume, destination } = await openPlant(PATIENT);
    const open = async (node, bdSeq) => {
      const client = await connect(node, { protocolVersion: 4, will: { ...death(bdSeq), qos: 1 } });
      const send = ({ topic, payload }) => client.publish(topic, payload);
      await send(born(bdSeq));
      await send(data(1));
      return { client, send };
    };
    const older = await open(a, 255);
    const newer = await open(b, 0);
    await older.client.drop();
    await eventually(async () => (await destination.stats()).deadLetters === 1);
    await newer.send(data(2));
    await newer.client.drop();

    expect(await consume(6)).toEqual([
      ...['NBIRTH 0', 'NDATA 1'],
      ...['NBIRTH 0', 'NDATA 1', 'NDATA 2', 'NDEATH of 0'],
    ]);
    expect(await destination.deadLetters()).toMatchObject([
      { reason: 'late', topic: expect.stringContaining('/NDEATH/') },
    ]);
  });

  test('an edge node that moves between nodes with one bdSeq dies before each birth', async () => {
    const { startEdge, consume, destination } = await openPlant(PATIENT);
    for (const [index, node] of [a, b, a, b].entries()) {
      const edge = await startEdge('edge', node);
      edge.publishNodeBirth(birth());
      edge.publishNodeData(reading());
      const expected = [...(index > 0 ? ['NDEATH of 0'] : []), 'NBIRTH 0', 'NDATA 1'];
      expect(await consume(expected.length)).toEqual(expected);
    }
    expect(await destination.deadLetters()).toEqual([]);
  });

  test('a will that is the same in every session is delivered for each', async () => {
    const { send, born, data, death, consume } = await openPlant(PATIENT);
    const will = death(0);
    await send([born(0), data(1), will, born(0), will, born(0), data(1), will]);
    expect(await consume(8)).toEqual([
      ...['NBIRTH 0', 'NDATA 1', 'NDEATH of 0'],
      ...['NBIRTH 0', 'NDEATH of 0'],
      ...['NBIRTH 0', 'NDATA 1', 'NDEATH of 0'],
    ]);
  });
});

describe('what is captured', () => {
  test('commands and STATE reach their subscribers, and not the destination', async () => {
    const [node, other] = (await startCluster()).nodes;
    const destination = await createDestination(node, { sparkplug: true, topics: undefined });
    const host = await subscribe(other, destination.filter());
    const listener = await subscribe(other, 'spBv1.0/#');
    const edge = await startEdgeNode(node, 'plant', 'edge');
    const topics = ['spBv1.0/STATE/scada', 'spBv1.0/plant/NCMD/edge', 'spBv1.0/plant/DCMD/edge/pump'];
    for (const topic of topics)
      await host.publish(topic, topic.includes('STATE') ? { online: true, timestamp: 1 } : encode(reading()));
    expect((await listener.inbox.take(3)).map(({ topic }) => topic)).toEqual(topics);
    await edge.commands.next();

    edge.publishNodeBirth(birth());
    expect(summary(await host.inbox.next())).toBe('NBIRTH 0');
    expect(await destination.stats()).toMatchObject({ accepted: 1, invalid: 0, deadLetters: 0 });
  });

  test('a group that chooses among the types of message sees no gaps', async () => {
    const groups = { default: {}, alarms: { topics: ['spBv1.0/+/NDEATH/+', 'spBv1.0/+/DDEATH/+/+'] } };
    const { startEdge, destination } = await openPlant({ ...PATIENT, groups });
    const alarms = await subscribe(a, destination.filter('alarms'));
    const edge = await startEdge();
    edge.publishNodeBirth(birth());
    edge.publishDeviceBirth('pump', reading());
    edge.publishDeviceDeath('pump', { timestamp: Date.now() });
    edge.crash();
    expect((await alarms.inbox.take(2)).map(summary)).toEqual(['DDEATH 2', 'NDEATH of 0']);
  });

  test('a payload or topic that is not Sparkplug is an invalid dead letter, and the key goes on', async () => {
    const { links, topic, send, born, data, consume, destination, group } = await openPlant(PATIENT);
    await send([born(0)]);
    await expect(links[0].publish(topic('NDATA'), '{"seq":1}')).rejects.toThrow();
    await expect(links[0].publish(topic('NDATA'), data(256).payload)).rejects.toThrow();
    await expect(links[0].publish(topic('DDATA'), data(1).payload)).rejects.toThrow();
    await send([data(1)]);
    expect(await consume(2)).toEqual(['NBIRTH 0', 'NDATA 1']);
    const key = `${group}/edge`;
    expect(await destination.deadLetters()).toMatchObject([
      { reason: 'invalid', key, detail: expect.stringContaining('is not protobuf') },
      { reason: 'invalid', key, detail: expect.stringContaining('above 255') },
      { reason: 'invalid', detail: expect.stringContaining('DDATA/EDGE_NODE/DEVICE') },
    ]);
  });
});
