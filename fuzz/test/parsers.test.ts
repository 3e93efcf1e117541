// A short run of every parser. `npm run fuzz` makes a long one.
import { expect, test } from 'vitest';
import { fuzz } from '../src/campaign.js';
import { judge } from '../src/judge.js';
import { ALLOWANCE } from '../src/limits.js';
import { describeFinding } from '../src/report.js';
import { TARGETS } from '../src/targets/index.js';

/** Fixed, so that a change is never failed for an old fault that chance has only now found. */
const SEED = 1;
const INPUTS = 300;
/** This test measures no speed. It only stops a parser that would never end. */
const allowance = { ...ALLOWANCE, cpuMs: 10_000 };

test.for(TARGETS)('$name accepts some mutated inputs, and refuses the others cleanly', (target) => {
  const findings = [];
  const plan = { seed: SEED, seconds: Infinity, inputs: INPUTS, allowance };
  const [{ tried, accepted }] = fuzz([target], plan, (finding) =>
    findings.push(describeFinding(finding, SEED)),
  );
  expect(findings).toEqual([]);
  expect(tried).toBe(INPUTS);
  expect(accepted).toBeGreaterThan(0);
});

test('arrays that claim gigabytes in all cost little, in the parser and in the library that checks it', () => {
  const target = TARGETS.find(({ name }) => name === 'msgpack');
  expect(judge(target, Buffer.alloc(57_000, 0xdc), allowance).kind).toBe('refused');
});
