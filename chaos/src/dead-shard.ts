// A shard loses its master and its replica, and clients that do not need it must go on meanwhile.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  type Client,
  connect,
  createDestination,
  range,
  subscribe,
  type TestDestination,
  type TestNode,
  type TestRedis,
  type Topology,
  within,
} from '@seriatim/testkit';
import { LONG_MS } from './fault.js';
import type { World } from './world.js';

const MESSAGES = range(1, 20).map(String);
const MOST_DESTINATIONS = 100;

const holds = async ({ client }: TestRedis, tag: string) =>
  (await client.keys(`seriatim:{${tag}}:*`)).length > 0;

/** No node can work without the leases or the change log, so this is a master that holds neither. */
async function spareMaster(world: World): Promise<TestRedis> {
  for (const master of world.random.shuffle(await world.masters()))
    if (!(await holds(master, 'members')) && !(await holds(master, 'changes'))) return master;
  throw new Error('Every shard holds the leases or the change log');
}

/** Makes destinations until there is one on that master, and one on another. Each has one message. */
async function destinationsAround(master: TestRedis, node: TestNode, publisher: Client) {
  const found: { on?: TestDestination; off?: TestDestination } = {};
  for (const _ of range(1, MOST_DESTINATIONS)) {
    const destination = await createDestination(node);
    await publisher.publish(destination.topic('k'), 'before');
    found[(await holds(master, `destination:${destination.name}:*`)) ? 'on' : 'off'] = destination;
    if (found.on && found.off) return { on: found.on, off: found.off };
  }
  throw new Error('Every new destination is on the same side');
}

async function expectTexts(client: Client, expected: string[], who: string): Promise<void> {
  const texts = await client.texts(expected.length);
  if (String(texts) !== String(expected)) throw new Error(`${who} got ${texts}, and not ${expected}`);
}

export function loseShard(world: World): Promise<void> {
  return world.withNode(async (index) => {
    const node = world.node(index);
    await world.ready([node]);
    const master = await spareMaster(world);
    const servers = [master, await (world.topology as Topology).replicaOf(master)];
    const [publisher, unlucky] = await Promise.all([connect(node), connect(node)]);
    const { on, off } = await destinationsAround(master, node, publisher);
    const consumer = await subscribe(node, off.filter());
    const listener = await subscribe(node, off.topic('k'), { qos: 0 });
    await expectTexts(consumer, ['before'], 'The consumer');

    await Promise.all(servers.map((server) => server.kill()));
    const goOn = async () => {
      await sleep(LONG_MS);
      for (const text of MESSAGES) await publisher.publish(off.topic('k'), text);
      await expectTexts(consumer, MESSAGES, 'The consumer');
      await expectTexts(listener, MESSAGES, 'The QoS 0 subscriber');
      const { status, body } = await node.get('/readyz');
      if (status !== 200) throw new Error(`A node is not ready for one dead shard: ${JSON.stringify(body)}`);
    };
    const waiting = unlucky.publish(on.topic('k'), 'meanwhile');
    await Promise.race([
      within(goOn(), () => 'the clients of the other shards'),
      waiting.then(() => Promise.reject(new Error('A publish to the dead shard was acknowledged'))),
    ]);

    for (const server of servers) await server.restart();
    await waiting;
    await Promise.all([publisher, unlucky, consumer, listener].map((client) => client.end()));
  });
}
