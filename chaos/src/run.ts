import { setTimeout as sleep } from 'node:timers/promises';
import { type Random, releaseLater, scoped } from '@seriatim/testkit';
import type { Verdict } from './checker.js';
import type { Fault } from './fault.js';
import { FAULTS } from './faults.js';
import type { Judged } from './historian.js';
import { Load } from './load.js';
import { nameOf, type Setup, World } from './world.js';

export interface Plan {
  /** At least this many, and each kind at least once. */
  faults: number;
  /** Faults go on until this many messages have been acknowledged. */
  messages: number;
  perSecond: number;
  /** Only the faults whose names match. */
  only: RegExp;
  /** How often a fault has others beside it, from 0 to 1. */
  overlap: number;
}

export interface Outcome {
  /** The name of its set-up. */
  store: string;
  verdict: Verdict;
  undrained: string[];
  /** For each fault, or faults that overlapped, the longest that any key stood still. */
  stalls: { faults: string[]; ms: number }[];
  /** The same with no fault, since a key also waits for its publisher. */
  calmMs: number;
  /** How much of history and replays was judged. */
  judged: Judged;
}

const CALM_MS = 300;
const CONTROL_MS = 2000;
const MOST_AT_ONCE = 3;
/** Faults that overlap begin within this time of each other. */
const STAGGER_MS = 1000;

function logsOf({ history }: World): string {
  const warnings = history.flatMap(({ logs }) => logs).filter(({ level }) => Number(level) >= 40);
  return warnings
    .sort((a, b) => Number(a.time) - Number(b.time))
    .slice(-15)
    .map((line) => JSON.stringify(line))
    .join('\n');
}

const fits = ({ stores, needsFunctions }: Fault, { store, functions }: Setup) =>
  stores.includes(store) && (functions === 'allowed' || !needsFunctions);

/** Fails if the nodes ran their Lua in the other way than the run is meant to try. */
function checkFunctions(world: World, { functions }: Setup): void {
  const isForbidden = world.history.some(({ logs }) =>
    logs.some(({ msg }) => msg?.includes('forbids functions')),
  );
  if (isForbidden !== (functions === 'forbidden'))
    throw new Error(
      `Functions are ${functions}, and ${isForbidden ? 'a' : 'no'} node took them for forbidden`,
    );
}

/** Takes up to `count` faults that can overlap out of a round. */
function takeFaults(round: Fault[], count: number): Fault[] {
  const taken: Fault[] = [];
  for (const fault of [...round]) {
    const clashes = taken.some(({ uses }) => uses?.some((part) => fault.uses?.includes(part)));
    if (!clashes && taken.length < count) taken.push(...round.splice(round.indexOf(fault), 1));
  }
  return taken;
}

/** Resolves, once all has healed, with the longest that any key stood still. */
async function endure(faults: Fault[], world: World, load: Load): Promise<number> {
  const { historian } = load;
  const movesClock = faults.some(({ uses }) => uses?.includes('clock'));
  await historian.prepare(movesClock);
  load.watch();
  // Half of the replays are running when the first fault comes. The others are asked for in the midst of it,
  // unless it changes what a time means.
  const isEarly = world.random.below(2) === 0 || movesClock;
  if (isEarly) await historian.startReplay();
  const stagger = () => sleep(world.random.below(STAGGER_MS));
  await Promise.all([
    ...faults.map(async (fault, index) => {
      if (index > 0) await stagger();
      await fault.cause(world, load);
    }),
    (isEarly ? Promise.resolve() : stagger().then(() => historian.startReplay()))
      .then(stagger)
      .then(() => historian.maybeCancel()),
  ]);
  await world.topology?.healthy();
  await world.ready();
  await sleep(CALM_MS);
  const stallMs = Math.round(await load.flowing());
  await historian.judgeRound();
  return stallMs;
}

/** Causes faults in a seeded order, alone or a few at once, each time after the last have healed. The timing is the machine's. */
export function runOn(
  setup: Setup,
  plan: Plan,
  random: Random,
  say: (line: string) => void,
): Promise<Outcome> {
  return scoped(async () => {
    const store = nameOf(setup);
    const kinds = FAULTS.filter((fault) => fits(fault, setup) && plan.only.test(fault.name));
    const world = await World.start(
      setup,
      random,
      kinds.flatMap(({ uses = [] }) => uses),
    );
    const load = new Load(world);
    releaseLater(async () => load.stop());
    await load.start(plan.perSecond);
    await load.flowing();
    load.watch();
    await sleep(CONTROL_MS);
    const calmMs = await load.flowing();
    const stalls: Outcome['stalls'] = [];
    let round: Fault[] = [];
    const isEnough = () =>
      stalls.flatMap(({ faults }) => faults).length >= Math.max(plan.faults, kinds.length) &&
      load.checker.verdict.acknowledged >= plan.messages;
    while (kinds.length > 0 && !isEnough()) {
      if (round.length === 0) round = random.shuffle(kinds);
      const count = random.fraction() < plan.overlap ? 2 + random.below(MOST_AT_ONCE - 1) : 1;
      const faults = takeFaults(round, count);
      const names = faults.map(({ name }) => name);
      const ms = await endure(faults, world, load).catch((cause: Error) => {
        throw new Error(
          `${store}: no recovery after "${names.join(' + ')}": ${cause.message}\n${logsOf(world)}`,
        );
      });
      stalls.push({ faults: names, ms });
      say(`${store}: ${names.join(' + ')}; longest stall ${ms} ms`);
    }
    const undrained = await load.drain();
    const judged = await load.historian.judgeAll();
    const { verdict } = load.checker;
    load.stop();
    await Promise.all(world.nodes.map((node) => node.stop()));
    checkFunctions(world, setup);
    return { store, verdict, undrained, stalls, calmMs, judged };
  });
}
