import { fileURLToPath } from 'node:url';
import { run, seededRandom } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const MAIN = fileURLToPath(new URL('../dist/main.js', import.meta.url));
const timeoutMs = 300_000;

// Every fault, each on one store, and as many at once as can overlap. `npm run chaos` tries them all on each.
test.for([
  ['single', 'allowed', '.'],
  ['sentinel', 'allowed', 'Sentinel|killed|memory'],
  ['cluster', 'allowed', 'shard|slots|FLUSH|memory|consumers crash'],
  ['cluster', 'forbidden', 'fails over|new shard|FLUSH|consumers crash'],
])(
  'the promises hold through faults on %s, with functions %s',
  { timeout: timeoutMs },
  async ([store, functions, only]) => {
    const args = [
      MAIN,
      '--stores',
      store,
      '--functions',
      functions,
      '--only',
      only,
      '--rate',
      '1000',
      '--overlap',
      '100',
      '--seed',
      String(seededRandom().seed),
    ];
    const { code, stdout, stderr } = await run(process.execPath, args, { timeoutMs });
    expect({ code, stderr }).toEqual({ code: 0, stderr: [] });
    expect(stdout).toContainEqual(expect.stringContaining('faults at once)'));
    // The events in history that were judged, the replays, and the messages that they gave.
    expect(stdout).toContainEqual(expect.stringMatching(/^\| [a-z, ]+ \| [1-9][\d,]*( \| [\d,]+){2} \|$/));
    expect(stdout).toContainEqual(
      expect.stringMatching(
        new RegExp(
          `^\\| ${store}(, no functions)? \\| [1-9]\\d* \\| [1-9][\\d,]* \\| [\\d,]+( \\| 0){8} \\|$`,
        ),
      ),
    );
  },
);
