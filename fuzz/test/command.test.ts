// The fuzzer is only as good as what it notices, so it is given parsers with a fault of each kind.
import assert from 'node:assert/strict';
import { expect, test } from 'vitest';
import { fuzz } from '../src/campaign.js';
import { runCommand } from '../src/command.js';
import { ALLOWANCE } from '../src/limits.js';
import { readInput, writeInput } from '../src/replay.js';
import { Refused } from '../src/target.js';

function run(targets, ...args) {
  const lines = [];
  const print = (text) => lines.push(text);
  return { code: runCommand(args, targets, { log: print, error: print }), output: lines.join('\n') };
}

/** A parser that does `misbehave` when its input has an exclamation mark. */
const faulty = (misbehave, more = {}) => ({
  name: 'faulty',
  seeds: ['some input'],
  words: ['!'],
  read: (input) => input.includes('!') && misbehave(input),
  ...more,
});

const refusing = (reason) => () => {
  throw new Refused(reason);
};

test.for([
  ['untyped error: TypeError', faulty((input) => input.nothing.here)],
  ['bad reason: it has 701 characters', faulty(refusing('x'.repeat(701)))],
  ['bad reason: it is not printable', faulty(refusing('a\0b'))],
  ['broken property: the parser changed its input', faulty((input) => input.fill(0))],
  ['broken property: AssertionError', faulty(() => true, { checkResult: (result) => assert.ok(!result) })],
  ['broken property: AssertionError', faulty(refusing('no'), { checkRefusal: () => assert.fail() })],
])('"%s" is found, shrunk, and replayed by the command that is printed', ([finding, target]) => {
  const { code, output } = run([target], '--seed', '7', '--inputs', '500');
  expect(code).toBe(1);
  expect(output).toContain(finding);
  const [, flags] = /npm run fuzz -- (.*)/.exec(output);
  expect(flags).toBe('--only faulty --replay=21');
  expect(run([target], ...flags.split(' '))).toEqual({ code: 1, output: expect.stringContaining(finding) });
});

function spin() {
  for (;;);
}

test.for([
  ['hang', spin, { ...ALLOWANCE, cpuMs: 10 }],
  ['huge allocation', () => Buffer.allocUnsafeSlow(2 ** 28), ALLOWANCE],
])('a %s is found, and ends the search', ([kind, misbehave, allowance]) => {
  const plan = { seed: 7, seconds: Infinity, inputs: Infinity, allowance };
  const [{ findings }] = fuzz([faulty(misbehave)], plan, () => {});
  expect([...findings.values()].map((finding) => finding.kind)).toEqual([kind]);
});

test('a seed that the parser refuses is a finding', () => {
  const { code, output } = run([faulty(refusing('no'), { seeds: ['!'] })], '--inputs', '1');
  expect([code, output]).toEqual([1, expect.stringContaining('a seed is refused: no')]);
});

test('a seed fixes the inputs, whichever other targets run', () => {
  function inputsOf(seed, ...others) {
    const inputs = [];
    const target = { name: 'noting', seeds: ['some input'], read: (input) => inputs.push(input) };
    expect(run([...others, target], '--seed', seed, '--inputs', '100').code).toBe(0);
    // An input is tried again if the machine held it up.
    return [...new Set(inputs.map(writeInput))];
  }
  expect(inputsOf('7', faulty(refusing('no')))).toEqual(inputsOf('7'));
  expect(inputsOf('8')).not.toEqual(inputsOf('7'));
});

test('a run with only a time ends, and counts its inputs', () => {
  const { code, output } = run([faulty(refusing('no'))], '--time', '100ms');
  expect([code, output]).toEqual([0, expect.stringMatching(/^all +[1-9][\d,]* +[\d,]+ +0$/m)]);
});

test('a long input is printed briefly, and read back whole', () => {
  const input = Buffer.alloc(80_000, 'ab');
  expect(writeInput(input).length).toBeLessThan(400);
  expect(readInput(writeInput(input))).toEqual(input);
});

test.for([
  ['--time 10', '--time: '],
  ['--seed x', '--seed must be a whole number'],
  ['--inputs 0', '--inputs must be a whole number from 1'],
  ['--only mqtt', '"mqtt" is not a target; use faulty'],
  ['--replay 2', 'in hexadecimal'],
  ['--replay 21 --seed 1', 'no effect with --replay'],
  ['--minutes 1', "Unknown option '--minutes'"],
])('%s is refused with its cause', ([flags, cause]) => {
  expect(run([faulty(spin)], ...flags.split(' '))).toEqual({
    code: 2,
    output: expect.stringContaining(cause),
  });
});
