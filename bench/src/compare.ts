import { type Broker, NotInstalled, type StartBroker } from './brokers/broker.js';
import { type Build, startSeriatim } from './brokers/seriatim.js';
import type { Load } from './load/run.js';
import { measureInterleaved, type Result } from './measure.js';
import { POOL, type Windows, type Workload, windowsOf } from './workload.js';

/** A peer's trial of one of its settings is this share of a round. */
const TRIAL_SHARE = 0.2;

/** How every workload is measured. */
export interface Plan {
  windows: Windows;
  rounds: number;
  seconds: number;
  /** If given, a round is a number of messages, and not a time. */
  messages?: number;
}

/** One workload's results. */
export interface Comparison {
  workload: Workload;
  /** This checkout comes first. */
  builds: Result[];
  peers: Result[];
  /** A sentence for each peer that could not run. */
  skipped: string[];
}

function loadOf(workload: Workload, { windows, seconds, messages }: Plan, share = 1): Load {
  const length = messages ? { messages: messages * workload.share * share } : { seconds: seconds * share };
  return { workload, windows: windowsOf(workload, windows), length };
}

/** Measures the brokers after warming them up, for one round for each node that shares the messages. */
export async function measureWarm(brokers: Broker[], workload: Workload, plan: Plan): Promise<Result[]> {
  if (workload.isSparse) await measureInterleaved(brokers, loadOf(POOL, plan, 1 / 2), 1);
  await measureInterleaved(brokers, loadOf(workload, plan), workload.nodes);
  return measureInterleaved(brokers, loadOf(workload, plan), plan.rounds);
}

export async function compare(
  workload: Workload,
  builds: readonly Build[],
  peers: readonly StartBroker[],
  plan: Plan,
): Promise<Comparison> {
  const brokers: Broker[] = [];
  for (const build of builds) brokers.push(await startSeriatim(workload, build));
  const skipped: string[] = [];
  for (const start of peers) {
    try {
      brokers.push(await start(loadOf(workload, plan, TRIAL_SHARE)));
    } catch (error) {
      if (!(error instanceof NotInstalled)) throw error;
      skipped.push(error.message);
    }
  }
  for (const { name, setup } of brokers) console.error(`${workload.name}: ${name}: ${setup}`);
  const results = await measureWarm(brokers, workload, plan);
  return { workload, builds: results.slice(0, builds.length), peers: results.slice(builds.length), skipped };
}
