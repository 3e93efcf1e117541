// What the tests of the `bridges` setting share.
import { userInfo } from 'node:os';
import { eventually, startMosquitto, startNode, startRedis } from '@seriatim/testkit/vitest';
import { expect } from 'vitest';

/** Started by root, Mosquitto would become a user who cannot read the test's files. */
export const startUpstream = (config = {}) =>
  startMosquitto({ user: userInfo().username, max_queued_messages: 0, ...config });

/** A node's settings, with the bridge `old` and a fifo destination `d` that is keyed by the topic's second level. */
export const bridgeTo = ({ port }, bridge = {}, destination = {}) => ({
  bridges: { old: { url: `mqtt://127.0.0.1:${port}`, topics: ['d/#'], ...bridge } },
  destinations: { d: { topics: ['d/#'], key: 'topic:1', ...destination } },
});

/** Resolves with the bridge's description once that matches. */
export const untilBridge = (node, expected) =>
  eventually(async () => {
    const [bridge] = (await node.api('GET', '/bridges')).body.items;
    expect(bridge).toMatchObject(expected);
    return bridge;
  });

export const CONNECTED = { state: 'connected' };

/** Starts a node on a new Redis, and waits until its bridge has subscribed. */
export async function startBridged(settings, options = {}) {
  const redis = await startRedis();
  const node = await startNode({ redis, settings, ...options });
  await untilBridge(node, CONNECTED);
  return { redis, node };
}
