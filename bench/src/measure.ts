import type { Broker } from './brokers/broker.js';
import type { Load } from './load/run.js';
import type { Outcome } from './load/tally.js';
import { cpuMicroseconds, residentBytes } from './usage.js';

const TRIAL_ROUNDS = 2;

export interface Measurement extends Outcome {
  messagesPerSecond: number;
  serverMicrosecondsPerMessage: number;
  /** The part of that which is the last process's: Redis, where there is one. */
  storeMicrosecondsPerMessage: number;
  loadMicrosecondsPerMessage: number;
  serverBytes: number;
}

export interface Result {
  broker: Pick<Broker, 'name' | 'setup'>;
  runs: Measurement[];
}

/** One run. It fails if a broker that promises order loses or misorders anything. */
export async function measure(broker: Broker, load: Load): Promise<Measurement> {
  const { pids } = broker;
  const [serverBefore, storeBefore] = [cpuMicroseconds(pids), cpuMicroseconds(pids.slice(-1))];
  const loadBefore = process.cpuUsage();
  const outcome = await broker.apply(load);
  const { user, system } = process.cpuUsage(loadBefore);
  const { consumed, unacknowledged, seconds, faults } = outcome;
  if (broker.promisesOrder && unacknowledged + faults.lost + faults.misordered + faults.unsent > 0) {
    throw new Error(`${broker.name} broke its promises: ${JSON.stringify({ unacknowledged, ...faults })}`);
  }
  return {
    ...outcome,
    messagesPerSecond: consumed / seconds,
    serverMicrosecondsPerMessage: (cpuMicroseconds(pids) - serverBefore) / consumed,
    storeMicrosecondsPerMessage:
      pids.length > 1 ? (cpuMicroseconds(pids.slice(-1)) - storeBefore) / consumed : Number.NaN,
    loadMicrosecondsPerMessage: (user + system) / consumed,
    serverBytes: residentBytes(pids),
  };
}

/** Measures the brokers in turn, round after round, so that a noisy moment does not fall on one alone. */
export async function measureInterleaved(brokers: readonly Broker[], load: Load, rounds: number) {
  const results = brokers.map((broker) => ({ broker, runs: [] as Measurement[] }));
  for (let round = 0; round < rounds; round++) {
    for (const { broker, runs } of round % 2 === 0 ? results : results.toReversed()) {
      runs.push(await measure(broker, load));
    }
  }
  return results;
}

/** Of one broker with different settings, the fastest in a trial. */
export async function fastest(candidates: readonly Broker[], trial: Load): Promise<Broker> {
  const results = await measureInterleaved(candidates, trial, TRIAL_ROUNDS);
  return results.reduce((a, b) => (medianRate(a) >= medianRate(b) ? a : b)).broker;
}

/** The value that this share of the values does not exceed. Between two, it is interpolated. */
export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const place = (sorted.length - 1) * share;
  const [below = Number.NaN, above = Number.NaN] = [sorted[Math.floor(place)], sorted[Math.ceil(place)]];
  return below + (above - below) * (place % 1);
}

export const median = (values: readonly number[]) => quantile(values, 0.5);

export function medianRate({ runs }: Result): number {
  return median(runs.map((run) => run.messagesPerSecond));
}
