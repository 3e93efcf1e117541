// A pool whose destination keeps history, and the calls that the cases make to it.
import type { TestDestination } from '@seriatim/testkit';
import { type Seriatim, startSeriatim, THIS_BUILD } from '../../brokers/seriatim.js';
import { measure } from '../../measure.js';
import { WINDOWS, type Workload } from '../../workload.js';

/** Far more than any case writes, so that nothing is trimmed. */
export const AMPLE = { maxBytes: '8GB' };

export interface Pool extends Seriatim {
  workload: Workload;
}

export interface HistoryStats {
  accepted: number;
  history: { bytes: number; messages: number };
}

export async function startPool(workload: Workload, name = THIS_BUILD.name): Promise<Pool> {
  return { ...(await startSeriatim(workload, { name })), workload };
}

/** Publishes and consumes that many messages, under keys that are new. */
export const passThrough = (pool: Pool, messages: number) =>
  measure(pool, { workload: pool.workload, windows: WINDOWS, length: { messages } });

export async function ask<Body>(pool: Pool, method: string, route: string, request?: object): Promise<Body> {
  const { node, path } = pool.destinations[0] as TestDestination;
  const { status, body } = await node.api<Body>(method, `${path}/${route}`, request);
  if (status >= 300) throw new Error(`${method} ${route} gave ${status}: ${JSON.stringify(body)}`);
  return body;
}

export const statsOf = (pool: Pool) => ask<HistoryStats>(pool, 'GET', 'stats');

/** Fills the history, and fails unless it then has every message. */
export async function fillHistory(pool: Pool, messages: number): Promise<HistoryStats['history']> {
  await passThrough(pool, messages);
  const { accepted, history } = await statsOf(pool);
  if (history.messages !== accepted)
    throw new Error(`The history has ${history.messages} of ${accepted} messages`);
  return history;
}
