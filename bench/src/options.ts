import { parseArgs } from 'node:util';
import { aedes } from './brokers/aedes.js';
import type { StartBroker } from './brokers/broker.js';
import { groupmq } from './brokers/groupmq.js';
import { mosquitto } from './brokers/mosquitto.js';
import { natsPipelined, natsStrict } from './brokers/nats.js';
import { restate } from './brokers/restate.js';
import { GROWTH } from './cases/growth.js';
import { HISTORY } from './cases/history/index.js';
import type { Plan } from './compare.js';
import { OTHER_WORKLOADS, WINDOWS, WORKLOADS, type Workload } from './workload.js';

const PEERS: Record<string, StartBroker> = {
  'nats-strict': natsStrict,
  'nats-pipelined': natsPipelined,
  restate,
  groupmq,
  mosquitto,
  aedes,
};
/** `memory`, `cluster` and `bridge` are named like workloads, and have tables of their own. */
const SHAPES = [...Object.keys(WORKLOADS), 'memory'];
const OTHER_SHAPES = ['cluster', 'bridge', ...Object.keys(OTHER_WORKLOADS)];
const MAX_WINDOW_MESSAGES = 65_535;
const MAX_MESSAGES = 10_000_000;
const MAX_SECONDS = 60;

const FLAGS = {
  only: { type: 'string' },
  workloads: { type: 'string' },
  peers: { type: 'string' },
  growth: { type: 'string' },
  history: { type: 'string' },
  against: { type: 'string', multiple: true },
  seconds: { type: 'string', default: '2' },
  messages: { type: 'string' },
  repeats: { type: 'string', default: '5' },
  'publish-window': { type: 'string', default: String(WINDOWS.publish) },
  'consume-window': { type: 'string', default: String(WINDOWS.consume) },
  backlog: { type: 'string', default: String(WINDOWS.backlog) },
  chart: { type: 'string' },
  'skip-goals': { type: 'boolean' },
  'skip-failover': { type: 'boolean' },
  help: { type: 'boolean' },
} as const;

export const USAGE = `Usage: npm run bench -- [flags]
A LIST is names with commas between them, "all" or "none". Without flags, everything runs.

  --only LIST          these workloads and nothing else, apart from any --peers, --growth or --history that you name
  --workloads LIST     ${SHAPES.join(',')}
                       and cluster and bridge, which "all" leaves out: the default is all,cluster,bridge
  --peers LIST         ${Object.keys(PEERS).join(',')}
  --growth LIST        ${Object.keys(GROWTH).join(',')}
  --history LIST       ${Object.keys(HISTORY).join(',')}; --messages sets the size of all but the first
  --against COMMIT     also measures this commit, or the built checkout in this directory; may be repeated
  --seconds ${FLAGS.seconds.default}          the length of a round
  --messages NUMBER    the length of a round in messages instead; slow workloads send a share of them
  --repeats ${FLAGS.repeats.default}          the rounds that are measured, after a warm-up
  --publish-window ${WINDOWS.publish} unacknowledged messages for each publisher
  --consume-window ${WINDOWS.consume} unacknowledged messages for each consumer
  --backlog ${WINDOWS.backlog}       messages that are published and not yet consumed
  --chart FILE         writes the rates as an SVG
  --skip-goals
  --skip-failover

Example: npm run bench -- --only pool,hot --repeats 3 --against HEAD~1`;

function readNames(flag: string, list: string, all: string[], others: string[] = []): string[] {
  const names = list === 'none' ? [] : list.split(',').flatMap((name) => (name === 'all' ? all : name));
  const unknown = names.find((name) => !all.includes(name) && !others.includes(name));
  if (unknown === undefined) return names;
  throw new Error(`--${flag} has no "${unknown}". It has: ${[...all, ...others].join(', ')}`);
}

function pick<Choice>(known: Record<string, Choice>, names: string[]): Choice[] {
  return [...new Set(names.flatMap((name) => known[name] ?? []))];
}

export function readOptions(args: string[]) {
  const { values } = parseArgs({ args, options: FLAGS });

  function count(flag: keyof typeof FLAGS, max = MAX_MESSAGES): number {
    const value = Number(values[flag]);
    if (Number.isInteger(value) && value >= 1 && value <= max) return value;
    throw new Error(`--${flag} must be a whole number from 1 to ${max}, not "${values[flag]}"`);
  }

  const seconds = Number(values.seconds);
  if (!(seconds > 0 && seconds <= MAX_SECONDS))
    throw new Error(`--seconds must be above 0 and at most ${MAX_SECONDS}, not "${values.seconds}"`);
  const plan: Plan = {
    seconds,
    messages: values.messages === undefined ? undefined : count('messages'),
    rounds: count('repeats'),
    windows: {
      publish: count('publish-window', MAX_WINDOW_MESSAGES),
      consume: count('consume-window', MAX_WINDOW_MESSAGES),
      backlog: count('backlog'),
    },
  };

  const isOnly = values.only !== undefined;
  if (isOnly && values.workloads !== undefined) throw new Error('Give --only or --workloads, and not both');
  const flag = isOnly ? 'only' : 'workloads';
  const shapes = readNames(flag, values[flag] ?? 'all,cluster,bridge', SHAPES, OTHER_SHAPES);
  const rest = isOnly ? 'none' : 'all';
  const peers = readNames('peers', values.peers ?? rest, Object.keys(PEERS));
  return {
    workloads: pick<Workload>({ ...WORKLOADS, ...OTHER_WORKLOADS }, shapes),
    memory: shapes.includes('memory'),
    cluster: shapes.includes('cluster'),
    bridge: shapes.includes('bridge'),
    peers: new Map(Object.entries(PEERS).filter(([name]) => peers.includes(name))),
    against: values.against?.filter(Boolean) ?? [],
    growth: pick(GROWTH, readNames('growth', values.growth ?? rest, Object.keys(GROWTH))),
    history: pick(HISTORY, readNames('history', values.history ?? rest, Object.keys(HISTORY))),
    plan,
    chart: values.chart,
    goals: !isOnly && !values['skip-goals'],
    failover: !isOnly && !values['skip-failover'],
    help: values.help,
  };
}

export type Options = ReturnType<typeof readOptions>;
