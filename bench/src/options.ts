import { parseArgs } from 'node:util';
import { aedes } from './brokers/aedes.js';
import type { StartBroker } from './brokers/broker.js';
import { groupmq } from './brokers/groupmq.js';
import { mosquitto } from './brokers/mosquitto.js';
import { seriatimAt } from './brokers/seriatim.js';
import { GROWTH } from './cases/growth.js';
import { WORKLOADS } from './workload.js';

const PEERS: Record<string, StartBroker> = { mosquitto, aedes, groupmq };
const MAX_WINDOW_MESSAGES = 65_535;
const MAX_MESSAGES = 10_000_000;

const FLAGS = {
  workloads: { type: 'string', default: Object.keys(WORKLOADS).join(',') },
  peers: { type: 'string', default: Object.keys(PEERS).join(',') },
  against: { type: 'string', default: '' },
  growth: { type: 'string', default: Object.keys(GROWTH).join(',') },
  messages: { type: 'string', default: '200000' },
  repeats: { type: 'string', default: '5' },
  'publish-window': { type: 'string', default: '250' },
  'consume-window': { type: 'string', default: '250' },
  backlog: { type: 'string', default: '2000' },
  chart: { type: 'string', default: '' },
  'skip-goals': { type: 'boolean', default: false },
  'skip-failover': { type: 'boolean', default: false },
  help: { type: 'boolean', default: false },
} as const;

export const USAGE = [
  'Usage: npm run bench -- [flags], shown here with their defaults. A list may be "none". --chart takes an SVG file to write.',
  '--against takes an earlier commit, which is built and measured in the same run.',
  ...Object.entries(FLAGS).map(([name, flag]) => `  --${name} ${flag.default || ''}`.trimEnd()),
].join('\n');

export function readOptions(args: string[]) {
  const { values } = parseArgs({ args, options: FLAGS });

  function count(flag: keyof typeof FLAGS, max = MAX_MESSAGES): number {
    const value = Number(values[flag]);
    if (Number.isInteger(value) && value >= 1 && value <= max) return value;
    throw new Error(`--${flag} must be a whole number from 1 to ${max}, not "${values[flag]}"`);
  }

  function choose<Choice>(
    flag: 'workloads' | 'peers' | 'growth',
    known: Record<string, Choice>,
  ): Map<string, Choice> {
    const names = values[flag] === 'none' ? [] : values[flag].split(',');
    const unknown = names.find((name) => !Object.hasOwn(known, name));
    if (unknown !== undefined)
      throw new Error(`--${flag} has no "${unknown}". It has: ${Object.keys(known).join(', ')}`);
    return new Map(names.map((name) => [name, known[name] as Choice]));
  }

  return {
    workloads: [...choose('workloads', WORKLOADS).values()],
    peers: choose('peers', PEERS),
    against: values.against ? [seriatimAt(values.against)] : [],
    growth: [...choose('growth', GROWTH).values()],
    messages: count('messages'),
    repeats: count('repeats'),
    windows: {
      publish: count('publish-window', MAX_WINDOW_MESSAGES),
      consume: count('consume-window', MAX_WINDOW_MESSAGES),
      backlog: count('backlog'),
    },
    chart: values.chart,
    goals: !values['skip-goals'],
    failover: !values['skip-failover'],
    help: values.help,
  };
}

export type Options = ReturnType<typeof readOptions>;
