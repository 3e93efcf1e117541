import { fileURLToPath } from 'node:url';
import { range, run } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const DEMO = fileURLToPath(new URL('../../demo/dist/main.js', import.meta.url));

test('the demo kills a node and ends with nothing lost or misordered', async () => {
  const { code, stdout, stderr } = await run(process.execPath, [DEMO], { timeoutMs: 55_000 });
  const output = [...stdout, ...stderr].join('\n');
  expect(code, output).toBe(0);
  expect(output).toContain('SIGKILL');
  expect(stdout.at(-1)).toBe('lost: 0, misordered: 0');

  const rows = stdout
    .filter((line) => line.startsWith('order-'))
    .map((line) => line.replace(/^\S+/, '').split('|'));
  const distinct = (column) => [...new Set(column.trim().split(' '))].join();
  const inOrder = range(1, 12).join();
  expect(rows.map(([, handled]) => distinct(handled))).toEqual(Array(9).fill(inOrder));
  expect(rows.some(([arrived]) => distinct(arrived) !== inOrder)).toBe(true);
});
