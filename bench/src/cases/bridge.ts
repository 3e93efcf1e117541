import { setTimeout as sleep } from 'node:timers/promises';
import {
  connect,
  eventually,
  findCommand,
  range,
  scoped,
  startMosquitto,
  startNode,
  startRedis,
  type TestNode,
} from '@seriatim/testkit';
import { rounded, table, withSpread } from '../report/markdown.js';

const KEYS = 1000;
const MESSAGES_PER_KEY = 30;
const PAYLOAD = Buffer.alloc(128, 'x');
const POLL_MS = 50;

async function bridgeOn(node: TestNode) {
  const { body } = await node.api<{ items: { state: string; received: number }[] }>('GET', '/bridges');
  return body.items[0] ?? { state: 'connecting', received: 0 };
}

/** The messages a second at which a bridge stores a backlog that Mosquitto has kept for it. */
async function catchUp(mqttVersion: 5 | '3.1.1'): Promise<number> {
  const upstream = await startMosquitto({ max_queued_messages: 0 });
  const redis = await startRedis();
  const settings = {
    bridges: { old: { url: `mqtt://127.0.0.1:${upstream.port}`, topics: ['d/#'], mqttVersion } },
    destinations: { d: { topics: ['d/#'] } },
  };
  const first = await startNode({ redis, settings });
  await eventually(async () => (await bridgeOn(first)).state === 'connected');
  await first.stop();
  const publisher = await connect(upstream);
  for (const _ of range(1, MESSAGES_PER_KEY))
    await Promise.all(range(1, KEYS).map((key) => publisher.publish(`d/${key}`, PAYLOAD)));

  const node = await startNode({ redis, settings, nodeTimeout: '5s' });
  const began = performance.now();
  for (let last = 0, movedAt = began; last < KEYS * MESSAGES_PER_KEY; await sleep(POLL_MS)) {
    const { received } = await bridgeOn(node);
    if (received > last) [last, movedAt] = [received, performance.now()];
    else if (performance.now() - movedAt > 10_000) throw new Error(`The bridge stopped at ${last} messages`);
  }
  return (KEYS * MESSAGES_PER_KEY * 1000) / (performance.now() - began);
}

export async function describeBridge(rounds: number): Promise<string> {
  if (!findCommand('mosquitto')) return 'It was skipped, because mosquitto is not on PATH.';
  const rows: string[][] = [];
  for (const version of [5, '3.1.1'] as const) {
    const rates: number[] = [];
    while (rates.length < rounds) rates.push(await scoped(() => catchUp(version)));
    rows.push([String(version), withSpread(rates, rounded)]);
  }
  return table(['MQTT', 'messages/s'], rows);
}
