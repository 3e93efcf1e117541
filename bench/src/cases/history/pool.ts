// The pool with history beside the pool without it.
import { measureWarm, type Plan } from '../../compare.js';
import type { Result } from '../../measure.js';
import { rate, ratios, redisCpu, serverCpu } from '../../report/figures.js';
import { ratio, rounded, table, withSpread } from '../../report/markdown.js';
import { POOL } from '../../workload.js';
import { AMPLE, passThrough, startPool, statsOf } from './destination.js';

const LIMIT = { maxBytes: '32MB' };
/** Their payloads alone are more than the limit. */
const MESSAGES_PAST_LIMIT = 300_000;

export async function describePoolWithHistory(plan: Plan): Promise<string> {
  const pools = [
    await startPool(POOL, 'off'),
    await startPool({ ...POOL, settings: { history: AMPLE } }, 'on'),
  ];
  const atLimit = await startPool({ ...POOL, settings: { history: LIMIT } }, 'on, at its limit');
  pools.push(atLimit);
  await passThrough(atLimit, MESSAGES_PAST_LIMIT);
  const { accepted, history } = await statsOf(atLimit);
  if (history.messages >= accepted) throw new Error(`A history of ${LIMIT.maxBytes} was not trimmed`);

  const results = await measureWarm(pools, POOL, plan);
  const off = results[0] as Result;
  const rows = results.map((result) => [
    result.broker.name,
    withSpread(result.rounds.map(rate), rounded),
    result === off ? '' : withSpread(ratios(result, off, rate), ratio),
    ...[serverCpu, redisCpu].map((figure) => withSpread(result.rounds.map(figure), rounded)),
  ]);
  return table(['history', 'messages/s', '× off', 'server µs', 'Redis µs'], rows);
}
