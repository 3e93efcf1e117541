import { parseArgs } from 'node:util';
import { FUNCTIONS, Random } from '@seriatim/testkit';
import { VIOLATIONS } from './checker.js';
import { type Outcome, runOn } from './run.js';
import { type Setup, STORES, type StoreKind } from './world.js';

const FLAGS = {
  seed: { type: 'string', default: String(Date.now() % 1_000_000) },
  stores: { type: 'string', default: STORES.join(',') },
  functions: { type: 'string', default: FUNCTIONS.join(',') },
  faults: { type: 'string', default: '0' },
  messages: { type: 'string', default: '0' },
  rate: { type: 'string', default: '3000' },
  only: { type: 'string', default: '' },
  overlap: { type: 'string', default: '33' },
  help: { type: 'boolean', default: false },
} as const;

const USAGE = `Usage: npm run chaos -- [flags]. By default, each fault once on each store, with Redis Functions and without.
  --seed N          picks the faults' order and their targets
  --stores LIST     of ${STORES.join(', ')}
  --functions LIST  of ${FUNCTIONS.join(', ')}
  --faults N        at least this many in all
  --messages N      at least this many acknowledged in all
  --rate N          messages offered each second (${FLAGS.rate.default})
  --only TEXT       only the faults whose names match
  --overlap N       how often two or three faults come at once, in percent (${FLAGS.overlap.default})`;

const row = (cells: (string | number)[]) =>
  `| ${cells.map((cell) => cell.toLocaleString('en')).join(' | ')} |`;
const tableOf = (headings: string[], rows: (string | number)[][]) =>
  [headings, headings.map(() => '---'), ...rows].map(row).join('\n');

function report(outcomes: Outcome[]): string {
  const totals = outcomes.map(({ store, stalls, verdict }) => [
    store,
    stalls.flatMap(({ faults }) => faults).length,
    verdict.acknowledged,
    verdict.repeats,
    ...VIOLATIONS.map((kind) => verdict[kind]),
  ]);
  const all = outcomes.flatMap(({ stalls, calmMs }) => [
    { fault: '(no fault)', ms: calmMs },
    ...stalls.map(({ faults, ms }) => ({
      fault: faults.length > 1 ? `(${faults.length} faults at once)` : String(faults),
      ms,
    })),
  ]);
  const stalls = [...new Set(all.map(({ fault }) => fault))].sort().map((name) => {
    const seconds = all
      .filter(({ fault }) => fault === name)
      .map(({ ms }) => ms / 1000)
      .sort((a, b) => a - b);
    return [
      name,
      seconds.length,
      ...[seconds[seconds.length >> 1], seconds.at(-1)].map((each) => `${each?.toFixed(1)} s`),
    ];
  });
  const history = outcomes.map(({ store, judged }) => [
    store,
    judged.events,
    judged.replays,
    judged.replayed,
  ]);
  return [
    tableOf(['store', 'faults', 'acknowledged', 'repeats', ...VIOLATIONS], totals),
    tableOf(['store', 'events in history', 'replays', 'messages replayed'], history),
    tableOf(['fault', 'times', 'median stall', 'longest'], stalls),
  ].join('\n\n');
}

async function main(): Promise<void> {
  const { values } = parseArgs({ options: FLAGS });
  if (values.help) return console.log(USAGE);
  const number = (flag: 'seed' | 'faults' | 'messages' | 'rate' | 'overlap') => {
    if (!/^\d+$/.test(values[flag])) throw new Error(`--${flag} must be a whole number`);
    return Number(values[flag]);
  };
  const stores = values.stores.split(',') as StoreKind[];
  if (!stores.every((store) => STORES.includes(store)))
    throw new Error(`--stores must be among ${STORES.join(', ')}`);
  const ways = values.functions.split(',') as Setup['functions'][];
  if (!ways.every((way) => FUNCTIONS.includes(way)))
    throw new Error(`--functions must be among ${FUNCTIONS.join(', ')}`);
  const setups = stores.flatMap((store) => ways.map((functions) => ({ store, functions })));
  const plan = {
    faults: number('faults') / setups.length,
    messages: number('messages') / setups.length,
    perSecond: number('rate'),
    overlap: number('overlap') / 100,
    only: new RegExp(values.only),
  };
  console.log(`Seed ${number('seed')}`);
  const outcomes: Outcome[] = [];
  for (const setup of setups)
    outcomes.push(await runOn(setup, plan, new Random(number('seed')), console.log));
  console.log(`\n${report(outcomes)}`);
  const problems = outcomes.flatMap(({ store, verdict, undrained }) =>
    [...verdict.examples, ...undrained.map((what) => `not drained: ${what}`)].map(
      (problem) => `${store}: ${problem}`,
    ),
  );
  if (problems.length > 0) throw new Error(problems.join('\n'));
}

await main().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 1;
});
