import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, type Random, releaseLater, scoped } from '@seriatim/testkit';
import type { Verdict } from './checker.js';
import { FAULTS, type Fault } from './faults.js';
import { Load } from './load.js';
import { type StoreKind, World } from './world.js';

export interface Plan {
  /** At least this many, and each kind at least once. */
  faults: number;
  /** Faults go on until this many messages have been acknowledged. */
  messages: number;
  perSecond: number;
  /** Only the faults whose names match. */
  only: RegExp;
}

export interface Outcome {
  store: StoreKind;
  verdict: Verdict;
  undrained: string[];
  /** For each fault, the longest that any key stood still. */
  stalls: { fault: string; ms: number }[];
  /** The same with no fault, since a key also waits for its publisher. */
  calmMs: number;
}

const CALM_MS = 300;
const CONTROL_MS = 2000;

function logsOf({ history }: World): string {
  const warnings = history.flatMap(({ logs }) => logs).filter(({ level }) => Number(level) >= 40);
  return warnings
    .slice(-15)
    .map((line) => JSON.stringify(line))
    .join('\n');
}

/** One fault at a time, in a seeded order, each after the last has healed. The timing within it is the machine's. */
export function runOn(
  store: StoreKind,
  plan: Plan,
  random: Random,
  say: (line: string) => void,
): Promise<Outcome> {
  return scoped(async () => {
    const world = await World.start(store, random);
    const load = new Load(world);
    releaseLater(async () => load.stop());
    await load.start(plan.perSecond);
    await load.flowing();
    load.watch();
    await sleep(CONTROL_MS);
    const calmMs = await load.flowing();
    const kinds = FAULTS.filter(({ stores, name }) => stores.includes(store) && plan.only.test(name));
    const stalls: Outcome['stalls'] = [];
    let round: Fault[] = [];
    const isEnough = () =>
      stalls.length >= Math.max(plan.faults, kinds.length) &&
      load.checker.verdict.acknowledged >= plan.messages;
    while (kinds.length > 0 && !isEnough()) {
      if (round.length === 0) round = random.shuffle(kinds);
      const fault = round.pop() as Fault;
      load.watch();
      try {
        await fault.cause(world, load);
        await eventually(
          async () =>
            (await Promise.all(world.nodes.map((node) => node.get('/readyz')))).every(
              ({ status }) => status === 200,
            ),
          60_000,
        );
        await sleep(CALM_MS);
        stalls.push({ fault: fault.name, ms: Math.round(await load.flowing()) });
      } catch (cause) {
        throw new Error(
          `${store}: no recovery after "${fault.name}": ${(cause as Error).message}\n${logsOf(world)}`,
        );
      }
      say(`${store}: ${fault.name}; longest stall ${stalls.at(-1)?.ms} ms`);
    }
    const undrained = await load.drain();
    const { verdict } = load.checker;
    load.stop();
    await Promise.all(world.nodes.map((node) => node.stop()));
    return { store, verdict, undrained, stalls, calmMs };
  });
}
