// A node with the recipes' settings, and worker processes whose work can be watched.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import {
  connect,
  eventually,
  Program,
  startCluster,
  startRelay,
  TestDestination,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { parse } from 'yaml';

/** A worker may take long to start, while those of other recipes start too. */
const PATIENCE_MS = 60_000;

/** The path of a file in examples/workers. */
export const recipeFile = (path) => fileURLToPath(new URL(`../../examples/workers/${path}`, import.meta.url));

export const ordersIn = (steps, wanted) => steps.filter(({ step }) => step === wanted);

/** Publishes `backlog`, and then starts the workers. Without a backlog it waits until all have subscribed. */
export async function startTrial(
  recipe,
  { workers: count, destination = {}, group = {}, keepAlive = 60, backlog = [] },
) {
  const settings = parse(readFileSync(recipeFile('seriatim.yaml'), 'utf8'));
  Object.assign(settings.destinations.orders, destination);
  Object.assign(settings.destinations.orders.groups.default, recipe.group, group);
  // The node's own lease is not under test, and must outlast a busy machine's pauses.
  const cluster = await startCluster({ nodes: 1, settings, nodeTimeout: '30s' });
  const node = cluster.node(0);
  const orders = new TestDestination(node, 'orders');
  const publisher = await connect(node);
  const publish = (jobs) => publisher.publishAll('orders/new', jobs);
  await publish(backlog);

  const relay = await startRelay(node);
  const broker = { url: `mqtt://127.0.0.1:${relay.port}`, port: relay.port, keepAlive };
  // All workers append to one file, so the order of its lines is the order of their work.
  const log = join(temporaryDirectory(), 'log');
  writeFileSync(log, '');
  const env = {
    MQTT_URL: broker.url,
    MQTT_HOST: '127.0.0.1',
    MQTT_PORT: String(broker.port),
    MQTT_KEEPALIVE: String(keepAlive),
  };
  const workers = Array.from(
    { length: count },
    () => new Program('/bin/sh', ['-c', 'exec "$@" >>"$0"', log, ...recipe.command(broker)], { env }),
  );

  /** Waits for a condition. Fails, with the workers' output, if one of them ends first. */
  async function until(isMet) {
    try {
      await eventually(async () => workers.some(({ running }) => !running) || isMet(), PATIENCE_MS);
      if (workers.some(({ running }) => !running)) throw new Error('A worker ended');
    } catch (cause) {
      const output = [...workers.map((worker) => worker.describe()), readFileSync(log, 'utf8')];
      throw new Error(output.join('\n'), { cause });
    }
  }

  if (backlog.length === 0)
    await until(async () => (await orders.stats()).groups.default.consumers === count);
  return {
    node,
    redis: cluster.redis,
    relay,
    orders,
    workers,
    publish,
    until,
    drained: () => until(async () => (await orders.stats()).messages === 0),
    /** How many connections the workers have made in all. */
    connections: () => relay.connections,
    /** What the workers have started and finished, in order. */
    steps: () =>
      [...readFileSync(log, 'utf8').matchAll(/(started|finished) (\{.*\})/g)].map(([, step, payload]) => ({
        step,
        ...JSON.parse(payload),
      })),
  };
}
