import type { Broker } from './brokers/broker.js';
import { cpuMicroseconds } from './cpu.js';
import { applyLoad, type Load, type Outcome } from './load.js';

export interface Measurement extends Outcome {
  messagesPerSecond: number;
  serverMicrosecondsPerMessage: number;
  loadMicrosecondsPerMessage: number;
}

/** One run. It fails if a broker that promises order loses or misorders anything. */
export async function measure(broker: Broker, load: Load): Promise<Measurement> {
  const serverBefore = cpuMicroseconds(broker.pids);
  const loadBefore = process.cpuUsage();
  const outcome = await applyLoad(broker, load);
  const { user, system } = process.cpuUsage(loadBefore);
  const { consumed, unacknowledged, seconds, faults } = outcome;
  const faultless = consumed === load.messages && unacknowledged + faults.misordered + faults.unsent === 0;
  if (broker.promisesOrder && !faultless) {
    throw new Error(`${broker.name} broke its promises: ${JSON.stringify(outcome)}`);
  }
  return {
    ...outcome,
    messagesPerSecond: consumed / seconds,
    serverMicrosecondsPerMessage: (cpuMicroseconds(broker.pids) - serverBefore) / consumed,
    loadMicrosecondsPerMessage: (user + system) / consumed,
  };
}

/** Measures the brokers in turn, round after round, so that a noisy moment does not fall on one alone. */
export async function measureInterleaved(
  brokers: readonly Broker[],
  load: Load,
  rounds: number,
): Promise<Result[]> {
  const results = brokers.map((broker): Result => ({ broker, runs: [] }));
  for (let round = 0; round < rounds; round++) {
    for (const { broker, runs } of round % 2 === 0 ? results : results.toReversed()) {
      runs.push(await measure(broker, load));
    }
  }
  return results;
}

export interface Result {
  broker: Broker;
  runs: Measurement[];
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? Number.NaN) + (sorted[Math.ceil(middle)] ?? Number.NaN)) / 2;
}

export function medianRate({ runs }: Result): number {
  return median(runs.map((run) => run.messagesPerSecond));
}
