// Traffic of every kind through a cluster. Each kind has a publisher and a consumer on every node, and they
// come back to the same port. So while versions are mixed, messages go from each version to each other.
import { setTimeout as sleep } from 'node:timers/promises';
import { Reason } from '@seriatim/protocol';
import {
  connect,
  createDestination,
  eventually,
  NO_FAULTS,
  NUMBERED,
  OrderChecker,
  persistentSession,
  range,
  releaseLater,
  seededRandom,
} from '@seriatim/testkit/vitest';
import mqtt from 'mqtt';
import { expect } from 'vitest';
import { kept, urlOf } from '../integrations/with-library.js';
import { LOGIN } from '../stores/stored-data.js';
import { first, load } from './releases.js';

// Applications are not upgraded together with the nodes.
const { consume, createProducer, outcome } = load(first, 'seriatim/client');

const KEYS_PER_NODE = 3;
/** A key's messages that are published without waiting in between. */
const BURST = 3;
const PAUSE_MS = 100;
/** Publishers wait while consumers are this far behind, or a busy machine would gather more than it can drain. */
const MOST_BEHIND = 150;
const WORK_MS = 2;
const PROGRESS_MS = 60_000;

const keyOf = (topic) => topic.split('/').at(-1);

/** One kind of traffic: what each node's clients have done, and the checkers of those who get all of it. */
class Flow {
  checkers = [];
  /** By key: the number of its last acknowledged message. */
  last = new Map();
  /** By a description of each client: how many messages it has published or handled. */
  progress = new Map();
  publishers = [];

  newChecker() {
    this.checkers.push(new OrderChecker());
    return this.checkers.at(-1);
  }

  /** Returns a function that counts a message for that client. */
  counter(client) {
    this.progress.set(client, 0);
    return () => this.progress.set(client, this.progress.get(client) + 1);
  }
}

const libraryOptions = (node) => ({ ...LOGIN, url: urlOf(node), onError() {} });

async function produce(flow, nodes, destination, arrange = (numbers) => numbers) {
  for (const node of nodes) {
    const producer = await kept(createProducer(libraryOptions(node)));
    flow.publishers.push((key, numbers) =>
      arrange(numbers).map((n) => producer.publish(destination.topic(key), { n })),
    );
  }
}

async function work(flow, nodes, destination, answer = () => {}) {
  const checker = flow.newChecker();
  for (const [index, node] of nodes.entries()) {
    const count = flow.counter(`the consumer of ${destination.name} on node ${index}`);
    async function handle(delivery) {
      await checker.handle(delivery.key, delivery.json().n, () => sleep(WORK_MS));
      count();
      return answer(delivery);
    }
    await kept(consume(destination.name, handle, { ...libraryOptions(node), concurrency: 2 }));
  }
}

/** MQTT.js with a persistent session, left to reconnect and resend by itself. */
async function stockClient(node) {
  const options = { ...LOGIN, ...persistentSession(), reconnectPeriod: 100, reconnectOnConnackError: true };
  // Without resubscribing, a session that was lost shows as lost messages.
  const client = await mqtt.connectAsync(urlOf(node), { ...options, resubscribe: false });
  // Refused connections are expected while its node is replaced.
  client.on('error', () => {});
  releaseLater(() => client.endAsync(true));
  return client;
}

/** A PUBREL that is sent again may find its id released. MQTT 5 says that this is no error (3.7.2.1). */
function unlessReleased(error) {
  if (error.code !== Reason.packetIdentifierNotFound) throw error;
}

/** At QoS 2, so that a publisher's resend is never a new message. */
async function publishOnce(flow, nodes, root, retain = false) {
  for (const node of nodes) {
    const client = await stockClient(node);
    flow.publishers.push((key, numbers) => {
      const options = { qos: 2, retain, properties: { userProperties: { 'seriatim-key': key } } };
      return numbers.map((n) =>
        client.publishAsync(`${root}/${key}`, String(n), options).catch(unlessReleased),
      );
    });
  }
}

async function listen(flow, node, index, filter, qos, receive) {
  const count = flow.counter(`the subscriber on node ${index}`);
  const client = await stockClient(node);
  client.on('message', (topic, payload) => {
    receive(keyOf(topic), Number(payload));
    count();
  });
  await client.subscribeAsync(filter, { qos });
}

const FIFO = { key: 'topic:1', id: 'property:seriatim-id', partitions: 2 };

/** Each sets up its clients. It may return a check of its own, which holds at any moment. */
const KINDS = {
  async fifo(flow, nodes) {
    const destination = await createDestination(nodes[0], FIFO);
    await work(flow, nodes, destination);
    await produce(flow, nodes, destination);
  },

  async standard(flow, nodes) {
    const random = seededRandom();
    const destination = await createDestination(nodes[0], { ...NUMBERED, partitions: 2 });
    await work(flow, nodes, destination);
    await produce(flow, nodes, destination, (numbers) => random.shuffle([...numbers, numbers[0]]));
  },

  async pipeline(flow, nodes) {
    const end = await createDestination(nodes[0], { key: 'topic:1' });
    const groups = { default: { ack: 'explicit', routes: [{ tag: 'checked', to: end.name }] } };
    const start = await createDestination(nodes[0], { ...FIFO, groups });
    await work(flow, nodes, start, () => outcome({ tag: 'checked' }));
    await work(flow, nodes, end);
    await produce(flow, nodes, start);
  },

  async 'sessions at QoS 1'(flow, nodes) {
    for (const [index, node] of nodes.entries()) {
      const receive = checkerOf(flow);
      const highest = new Map();
      await listen(flow, node, index, 'at-least-once/+', 1, (key, n) => {
        // A resumed session is sent all that it had not acknowledged.
        if (n <= highest.get(key)) return;
        highest.set(key, n);
        receive(key, n);
      });
    }
    await publishOnce(flow, nodes, 'at-least-once');
  },

  async 'sessions at QoS 2'(flow, nodes) {
    for (const [index, node] of nodes.entries())
      await listen(flow, node, index, 'exactly-once/+', 2, checkerOf(flow));
    await publishOnce(flow, nodes, 'exactly-once');
    return () => expect(flow.checkers.map(({ repeats }) => repeats)).toEqual(nodes.map(() => 0));
  },

  async $share(flow, nodes) {
    const receive = checkerOf(flow);
    for (const [index, node] of nodes.entries())
      await listen(flow, node, index, '$share/members/shared/+', 1, receive);
    await publishOnce(flow, nodes, 'shared');
  },

  async retained(flow, nodes) {
    await publishOnce(flow, nodes, 'retained', true);
    return async () => {
      for (const node of nodes) {
        const acknowledged = new Map(flow.last);
        const client = await connect(node, LOGIN);
        await client.subscribe('retained/+');
        for (const [key, last] of acknowledged) {
          const { text } = await client.inbox.pick(({ topic }) => keyOf(topic) === key);
          expect(Number(text), `retained/${key}`).toBeGreaterThanOrEqual(last);
        }
        await client.end();
      }
    };
  },
};

/** Returns a function that records a delivery which takes no time. */
function checkerOf(flow) {
  const checker = flow.newChecker();
  return (key, n) => {
    checker.started(key, n);
    checker.finished(key, n);
  };
}

async function keepPublishing(flow, publish, index, isOver) {
  const count = flow.counter(`the publisher on node ${index}`);
  const keys = range(1, KEYS_PER_NODE).map((number) => `k${index}-${number}`);
  for (let last = BURST; !isOver(); last += BURST) {
    for (const checker of flow.checkers) for (const key of keys) checker.sent(key, last);
    await Promise.all(keys.flatMap((key) => publish(key, range(last - BURST + 1, last))));
    for (const key of keys) flow.last.set(key, last);
    count();
    do await sleep(PAUSE_MS);
    while (!isOver() && flow.checkers.some(({ faults }) => faults.lost > MOST_BEHIND));
  }
}

/** Starts the traffic. A node that is replaced must keep its MQTT port. */
export async function startLoad(nodes) {
  const flows = [];
  for (const [name, setUp] of Object.entries(KINDS)) {
    const flow = new Flow();
    flows.push({ name, flow, check: await setUp(flow, nodes) });
  }
  let isOver = false;
  releaseLater(async () => {
    isOver = true;
  });
  const publishing = Promise.all(
    flows.flatMap(({ flow }) =>
      flow.publishers.map((publish, index) => keepPublishing(flow, publish, index, () => isOver)),
    ),
  );
  const progress = () =>
    flows.flatMap(({ name, flow }) =>
      [...flow.progress].map(([client, count]) => [`${name}: ${client}`, count]),
    );

  return {
    /** Resolves when every client on every node has done more. */
    async goesOn() {
      const before = new Map(progress());
      const idle = () => progress().filter(([client, count]) => count === before.get(client));
      await Promise.race([publishing, eventually(() => expect(idle()).toEqual([]), PROGRESS_MS)]);
      for (const { check } of flows) await check?.();
    },

    /** Stops publishing, and expects that everything arrives, in order. */
    async finish() {
      isOver = true;
      await publishing;
      for (const { name, flow, check } of flows) {
        for (const checker of flow.checkers)
          await eventually(() => expect(checker.faults, name).toEqual(NO_FAULTS), PROGRESS_MS);
        await check?.();
      }
    },
  };
}
