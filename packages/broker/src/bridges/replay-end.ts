import { setTimeout as sleep } from 'node:timers/promises';
import { limits } from '../limits.js';
import type { Inlet } from './inlet.js';
import type { Upstream } from './upstream.js';

/**
 * Resolves with true once the retained messages of a SUBSCRIBE are all stored, or with false if the connection ends
 * first. MQTT does not mark the last one. So none may have come for a while, since a broker may need time to find
 * them, and the broker may have nothing waiting, since they queue behind other messages.
 */
export async function replayEnds(upstream: Upstream, inlet: Inlet): Promise<boolean> {
  const { arrived } = upstream;
  const ending = new AbortController();
  void upstream.ended.then(() => ending.abort());
  for (;;) {
    const before = arrived.retained;
    // It rejects only on ending.
    await sleep(limits.bridgeReplayQuietMs, undefined, { signal: ending.signal }).catch(() => {});
    if (ending.signal.aborted) return false;
    if (inlet.isIdle && arrived.retained === before && (await upstream.isDrained())) return true;
  }
}
