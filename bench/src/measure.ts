import type { Broker } from './brokers/broker.js';
import { applyLoad, type Load } from './load/run.js';
import type { Outcome } from './load/tally.js';
import { median, sum } from './statistics.js';
import { CpuMeter, residentBytes } from './usage.js';

const TRIAL_ROUNDS = 2;

/** One round of one broker. The microseconds are CPU time for each message, and NaN where there is no such process. */
export interface Measurement extends Outcome {
  messagesPerSecond: number;
  serverMicroseconds: number;
  /** All shards together. */
  redisMicroseconds: number;
  busiestShardMicroseconds: number;
  loadMicroseconds: number;
  residentBytes: number;
}

export interface Result {
  broker: Pick<Broker, 'name' | 'order' | 'caveat'>;
  rounds: Measurement[];
}

/** One round. It fails if a broker that must keep order loses or misorders anything. */
export async function measure(broker: Broker, load: Load): Promise<Measurement> {
  const { serverPids, redisPids } = broker;
  const meter = new CpuMeter([...serverPids, ...redisPids]);
  const outcome = await applyLoad(broker.clients, { ...load, meter });
  await broker.afterRound?.();
  const { messages, unacknowledged, seconds, faults } = outcome;
  if (broker.order === 'required' && unacknowledged + faults.lost + faults.misordered + faults.unsent > 0) {
    throw new Error(`${broker.name} broke its promises: ${JSON.stringify({ unacknowledged, ...faults })}`);
  }
  const each = (pids: number[]) =>
    pids.length > 0 ? pids.map((pid) => meter.microsecondsOf(pid) / messages) : [Number.NaN];
  return {
    ...outcome,
    messagesPerSecond: messages / seconds,
    serverMicroseconds: sum(each(serverPids)),
    redisMicroseconds: sum(each(redisPids)),
    busiestShardMicroseconds: Math.max(...each(redisPids)),
    loadMicroseconds: meter.ownMicroseconds / messages,
    residentBytes: residentBytes([...serverPids, ...redisPids]),
  };
}

/** Measures the brokers in turn, round after round, so that a noisy moment does not fall on one alone. */
export async function measureInterleaved(brokers: readonly Broker[], load: Load, count: number) {
  const results = brokers.map((broker) => ({ broker, rounds: [] as Measurement[] }));
  for (let round = 0; round < count; round++) {
    for (const { broker, rounds } of round % 2 === 0 ? results : results.toReversed()) {
      rounds.push(await measure(broker, load));
    }
  }
  return results;
}

/** Of one broker with different settings, the fastest in a trial. */
export async function fastest(candidates: readonly Broker[], trial: Load): Promise<Broker> {
  const results = await measureInterleaved(candidates, trial, TRIAL_ROUNDS);
  return results.reduce((a, b) => (medianRate(a) >= medianRate(b) ? a : b)).broker;
}

function medianRate({ rounds }: Result): number {
  return median(rounds.map((round) => round.messagesPerSecond));
}
