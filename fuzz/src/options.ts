import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { milliseconds, quote, span } from '@seriatim/settings';
import type { Plan } from './campaign.js';
import { ALLOWANCE } from './limits.js';
import { readInput } from './replay.js';
import type { Target } from './target.js';

const DEFAULT_TIME = '20s';
const LARGEST_SEED = 2 ** 32 - 1;

const FLAGS = {
  time: { type: 'string' },
  inputs: { type: 'string' },
  seed: { type: 'string' },
  only: { type: 'string' },
  replay: { type: 'string' },
  help: { type: 'boolean' },
} as const;

export class UsageError extends Error {
  override readonly name = 'UsageError';
}

export type Request =
  | { kind: 'help' }
  | { kind: 'fuzz'; targets: Target[]; plan: Plan }
  | { kind: 'replay'; target: Target; input: Buffer };

const namesOf = (targets: Target[]) => targets.map(({ name }) => name).join(', ');

export const usage = (targets: Target[]) => `Usage: npm run fuzz -- [flags]
  --time DURATION  for all the targets together, such as 90s or 10m (${DEFAULT_TIME}, or no limit with --inputs)
  --inputs N       stop each target after this many inputs
  --seed N         picks the inputs (random)
  --only LIST      these targets, separated by commas (all)
  --replay INPUT   run the one target of --only on the input that a finding printed
The exit code is 1 after a finding, and 2 after a bad flag.
Targets: ${namesOf(targets)}`;

function wholeNumber(flag: string, text: string, least: number, most: number): number {
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
  throw new UsageError(`--${flag} must be a whole number from ${least} to ${most}, not ${quote(text)}`);
}

function secondsIn(text: string): number {
  const problem = span.safeParse(text).error?.issues[0]?.message;
  if (problem) throw new UsageError(`--time: ${problem}`);
  return milliseconds(text) / 1000;
}

function choose(all: Target[], list: string): Target[] {
  return [...new Set(list.split(',').map((name) => name.trim()))].map((name) => {
    const found = all.find((target) => target.name === name);
    if (found) return found;
    throw new UsageError(`--only: ${quote(name)} is not a target; use ${namesOf(all)}`);
  });
}

function readFlags(args: string[]) {
  try {
    return parseArgs({ args, options: FLAGS }).values;
  } catch (error) {
    throw new UsageError(`${(error as Error).message}\nSee npm run fuzz -- --help.`);
  }
}

export function readRequest(args: string[], all: Target[]): Request {
  const { time, inputs, seed, only, replay, help } = readFlags(args);
  if (help) return { kind: 'help' };
  const targets = only === undefined ? all : choose(all, only);
  if (replay !== undefined) {
    const [target, input] = [targets[0], readInput(replay)];
    if (!target || targets.length > 1) throw new UsageError('--replay needs --only with one target');
    if (!input) throw new UsageError('--replay must be an input as a finding printed it, in hexadecimal');
    if ((time ?? inputs ?? seed) !== undefined)
      throw new UsageError('--time, --inputs and --seed have no effect with --replay');
    return { kind: 'replay', target, input };
  }
  const plan = {
    seed: seed === undefined ? randomInt(LARGEST_SEED) : wholeNumber('seed', seed, 0, LARGEST_SEED),
    seconds: time === undefined && inputs !== undefined ? Infinity : secondsIn(time ?? DEFAULT_TIME),
    inputs: inputs === undefined ? Infinity : wholeNumber('inputs', inputs, 1, Number.MAX_SAFE_INTEGER),
    allowance: ALLOWANCE,
  };
  return { kind: 'fuzz', targets, plan };
}
