import { getHeapStatistics } from 'node:v8';
import { createContext, Script } from 'node:vm';
import { isPrintable } from '@seriatim/protocol';
import { type Allowance, limits } from './limits.js';
import { Refused, type Target } from './target.js';

export interface Fault {
  kind: 'untyped error' | 'broken property' | 'bad reason' | 'huge allocation' | 'slow input' | 'hang';
  detail: string;
}

export type Verdict = { kind: 'accepted' | 'refused'; detail: string } | Fault;

export const isFault = (verdict: Verdict): verdict is Fault =>
  verdict.kind !== 'accepted' && verdict.kind !== 'refused';

export const isCostly = ({ kind }: Verdict) =>
  kind === 'huge allocation' || kind === 'slow input' || kind === 'hang';

/** The same for two verdicts that differ only in the numbers and texts that they quote. */
export function signatureOf({ kind, detail }: Verdict): string {
  const [line = ''] = detail.slice(0, 200).split('\n', 1);
  return `${kind}: ${line.replace(/".*/, '').replace(/0x[\da-f]+|\d+/gi, '')}`;
}

const describe = (error: unknown) => (error instanceof Error && error.stack) || String(error);

function afterCheck(check: () => void, verdict: Verdict): Verdict {
  try {
    check();
    return verdict;
  } catch (error) {
    return { kind: 'broken property', detail: describe(error) };
  }
}

function judgeRefusal(target: Target, input: Buffer, error: unknown): Verdict {
  if (![Refused, ...(target.refusals ?? [])].some((type) => error instanceof type))
    return { kind: 'untyped error', detail: describe(error) };
  const reason = (error as Error).message;
  if (reason === '' || reason.length > limits.reasonCharacters)
    return { kind: 'bad reason', detail: `it has ${reason.length} characters: ${JSON.stringify(reason)}` };
  if (!isPrintable(reason))
    return { kind: 'bad reason', detail: `it is not printable: ${JSON.stringify(reason)}` };
  return afterCheck(() => target.checkRefusal?.(reason, input), { kind: 'refused', detail: reason });
}

function judgeAnswer(target: Target, input: Buffer): Verdict {
  const given = Buffer.from(input);
  let result: unknown;
  try {
    result = target.read(given);
  } catch (error) {
    return judgeRefusal(target, input, error);
  }
  // A payload is delivered after it has been read.
  if (!given.equals(input)) return { kind: 'broken property', detail: 'the parser changed its input' };
  return afterCheck(() => target.checkResult?.(result, input), { kind: 'accepted', detail: '' });
}

function bytesInUse(): number {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

function cpuMs(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1000;
}

/** One look at an input. The collector and the compiler can make it seem costly, and a hang never returns. */
export function glance(target: Target, input: Buffer, allowance: Allowance): Verdict {
  const [bytesBefore, msBefore] = [bytesInUse(), cpuMs()];
  const verdict = judgeAnswer(target, input);
  const [bytes, ms] = [bytesInUse() - bytesBefore, cpuMs() - msBefore];
  if (bytes > allowance.bytes)
    return { kind: 'huge allocation', detail: `it took ${Math.round(bytes / 2 ** 20)} MB` };
  return ms > allowance.cpuMs ? { kind: 'slow input', detail: `it took ${Math.round(ms)} ms` } : verdict;
}

const CALL = new Script('work()');
const context = createContext({});

/** Undefined if the time ran out. Only a script's timeout can stop a loop or a regular expression in this thread. */
export function interruptible<Result>(timeoutMs: number, work: () => Result): Result | undefined {
  context.work = work;
  try {
    return CALL.runInContext(context, { timeout: Math.ceil(timeoutMs) });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_SCRIPT_EXECUTION_TIMEOUT') return undefined;
    throw error;
  }
}

function glanceOrInterrupt(target: Target, input: Buffer, allowance: Allowance): Verdict {
  // The timeout is by the clock. If other programs had the processor meanwhile, the input gets longer.
  for (let timeoutMs = limits.patience * allowance.cpuMs; ; timeoutMs *= 2) {
    const before = cpuMs();
    const verdict = interruptible(timeoutMs, () => glance(target, input, allowance));
    if (verdict) return verdict;
    const ms = cpuMs() - before;
    if (ms > allowance.cpuMs) return { kind: 'hang', detail: `it was stopped after ${Math.round(ms)} ms` };
  }
}

/** An allocation can hide behind the collection of the one before, so a few looks are taken. */
const LOOKS = 4;

/** A verdict to rely on: a cost counts only if it is seen twice. */
export function judge(target: Target, input: Buffer, allowance: Allowance, isSuspect = false): Verdict {
  const first = glanceOrInterrupt(target, input, allowance);
  if (!isSuspect && !isCostly(first)) return first;
  const looks = [first];
  while (looks.length < LOOKS && looks.filter(isCostly).length < 2)
    looks.push(glanceOrInterrupt(target, input, allowance));
  const [, confirmed] = looks.filter(isCostly);
  return confirmed ?? looks.find((look) => !isCostly(look)) ?? first;
}
