import assert from 'node:assert/strict';
import { readTable } from '../../../packages/cli/src/operate/csv.js';
import { Refused, target } from '../target.js';

const read = (text: string, separator?: string) =>
  readTable(text, separator, (line) => (cause) => {
    assert.ok(Number.isInteger(line) && line >= 1, 'a refusal names no line');
    throw new Refused(cause);
  }).map(({ cells }) => cells);

const rowOf = (cells: string[]) => cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(',');

export const csv = target({
  name: 'csv',
  seeds: [
    'topic,payload\na/b,"{""n"":1}"\na/c,"two\nlines"\n',
    'sep=;\nkey;größe\n7;1,5\n',
    '# export\nkey\tn\t\npump-7\t1\t\n\n',
    'a|b\n1|2',
  ],
  words: [...',;\t|"\n#', '""', 'sep='],
  read: (input) => read(input.toString()),
  checkResult(rows) {
    // A first column of its own keeps the header from being taken for a title or a comment.
    const names = Object.keys(rows[0] ?? {});
    if (names.length === 0 || names.includes('row')) return;
    const table = [['row', ...names], ...rows.map((row) => ['1', ...Object.values(row)])]
      .map(rowOf)
      .join('\n');
    assert.deepEqual(
      read(table, ','),
      rows.map((row) => ({ row: '1', ...row })),
      'quoted cells come back changed',
    );
  },
});
