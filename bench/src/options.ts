import { parseArgs } from 'node:util';
import type { StartBroker } from './brokers/broker.js';
import { mosquitto } from './brokers/mosquitto.js';
import { seriatim } from './brokers/seriatim.js';
import type { Load } from './load.js';
import { WORKLOADS } from './workload.js';

const BROKERS: Record<string, StartBroker> = { seriatim, mosquitto };
const MAX_WINDOW_MESSAGES = 65_535;
const SILENCE_MS = 10_000;

const FLAGS = {
  workload: { type: 'string', default: 'fifo' },
  brokers: { type: 'string', default: Object.keys(BROKERS).join(',') },
  messages: { type: 'string', default: '200000' },
  'warm-up': { type: 'string', default: '50000' },
  repeats: { type: 'string', default: '5' },
  'publish-window': { type: 'string', default: '250' },
  'consume-window': { type: 'string', default: '250' },
  backlog: { type: 'string', default: '2000' },
  'skip-failover': { type: 'boolean', default: false },
  help: { type: 'boolean', default: false },
} as const;

export const USAGE = [
  'Usage: npm run bench -- [flags], shown here with their defaults',
  ...Object.entries(FLAGS).map(([name, flag]) => `  --${name} ${flag.default || ''}`.trimEnd()),
].join('\n');

export function readOptions(args: string[]) {
  const { values } = parseArgs({ args, options: FLAGS });

  function count(flag: keyof typeof FLAGS, max = 2 ** 32 - 1): number {
    const value = Number(values[flag]);
    if (Number.isInteger(value) && value >= 1 && value <= max) return value;
    throw new Error(`--${flag} must be a whole number from 1 to ${max}, not "${values[flag]}"`);
  }

  const load: Load = {
    workload: choose('workload', WORKLOADS, values.workload),
    messages: count('messages'),
    silenceMs: SILENCE_MS,
    windows: {
      publish: count('publish-window', MAX_WINDOW_MESSAGES),
      consume: count('consume-window', MAX_WINDOW_MESSAGES),
      backlog: count('backlog'),
    },
  };
  return {
    load,
    brokers: values.brokers.split(',').map((name) => choose('broker', BROKERS, name)),
    warmUp: count('warm-up'),
    repeats: count('repeats'),
    failover: !values['skip-failover'],
    help: values.help,
  };
}

function choose<T>(kind: string, known: Record<string, T>, name: string): T {
  const choice = Object.hasOwn(known, name) ? known[name] : undefined;
  if (choice === undefined)
    throw new Error(`Unknown ${kind} "${name}". Known: ${Object.keys(known).join(', ')}`);
  return choice;
}
