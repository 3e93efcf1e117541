// The files that `seriatim pub` reads.
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { topicProblem } from '@seriatim/protocol';
import { SetupError } from '@seriatim/store';
import { readTable } from '../../../packages/cli/src/operate/csv.js';
import { messagesIn } from '../../../packages/cli/src/operate/input.js';
import { fieldText, readJson } from '../../../packages/cli/src/operate/json-file.js';
import { opinionOf, Refused, target } from '../target.js';

/** csv-parse makes an error, with its stack, for each row that is not as wide as the first. */
const LONGEST_CSV_BYTES = 10_000;

const refuseAt = (line: number) => (cause: string) => {
  assert.ok(Number.isInteger(line) && line >= 1, 'a refusal names no line');
  throw new Refused(cause);
};

const read = (text: string, separator?: string) =>
  readTable(text, separator, refuseAt).map(({ cells }) => cells);

const rowOf = (cells: string[]) => cells.map((cell) => `"${cell.replaceAll('"', '""')}"`).join(',');

const csv = target({
  name: 'csv',
  seeds: [
    'topic,payload\na/b,"{""n"":1}"\na/c,"two\nlines"\n',
    'sep=;\nkey;größe\n7;1,5\n',
    '# export\nkey\tn\t\npump-7\t1\t\n\n',
    'a|b\n1|2',
  ],
  words: [...',;\t|"\n#', '""', 'sep='],
  longestBytes: LONGEST_CSV_BYTES,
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

const parsed = (text: string | undefined): unknown => opinionOf(() => JSON.parse(text ?? ''));

/** A value may be nested too deeply to compare. */
const isAlike = (one: unknown, other: unknown) => opinionOf(() => isDeepStrictEqual(one, other)) ?? true;

/** What JSON.parse finds in a file that is one value, or one value on each line. */
function valuesIn(text: string): unknown[] | undefined {
  const whole = parsed(text);
  if (whole !== undefined) return Array.isArray(whole) ? whole : [whole];
  // Errors are slow to make, so the first line that is not JSON ends the reading.
  const lines = text.trim().split('\n');
  return lines.length > 1 ? opinionOf(() => lines.map((line) => JSON.parse(line))) : undefined;
}

const JSON_FILES = [
  '{"topic":"a/b","payload":{"n":12345678901234567890}}\n{"Topic":"a/c","payload":"é\\"[,","retain":true}\n',
  '[\n  {"topic": "a/b", "payload": [1, {"t": NaN}]},\n  {"topic": "a/c", "payload": 1e400}\n]',
  '{\n  "topic": "a b",\n  "payload": {"s": "x: y"}\n}',
];

const jsonFile = target({
  name: 'json-file',
  seeds: JSON_FILES,
  words: [...'{}[]",:\n', '\\"', '{"a":', 'NaN', '-Infinity'],
  read: (input) =>
    readJson(
      input.toString(),
      () => false,
      ({ line }) => refuseAt(line),
    ),
  checkRefusal: (_, input) => assert.equal(valuesIn(input.toString()), undefined, 'JSON is refused'),
  checkResult(found, input) {
    const values = found.map(({ value }) => value);
    assert.ok(isAlike(values, valuesIn(input.toString()) ?? values), 'JSON.parse finds other values');
    for (const each of found) {
      assert.ok(!each.text.includes('\n'), 'a text has several lines');
      if (/NaN|Infinity/.test(each.text)) continue;
      assert.ok(isAlike(parsed(each.text), each.value), 'a text is not that of its value');
      const { payload } = Object(each.value);
      if (payload !== undefined)
        assert.ok(isAlike(parsed(fieldText(each, 'payload')), payload), 'a field has another text');
    }
  },
});

/** Standard input, whose format is told from its text. */
const pubInput = (name: string, seeds: string[], options: { topic?: string }) =>
  target({
    name,
    seeds,
    words: [...'{}[]",;:\r\n\x1a#+', 'TOPIC', 'payload', '"key":', '"properties":'],
    longestBytes: LONGEST_CSV_BYTES,
    refusals: [SetupError],
    read: (input) => messagesIn('-', input.toString(), options),
    checkRefusal: (reason) => assert.match(reason, /^-(:\d+|: has no messages)/, 'a refusal names no line'),
    checkResult(messages) {
      for (const { message } of messages) {
        assert.equal(topicProblem(message.topic), undefined);
        assert.notEqual(message.payload, undefined, 'a message has no payload');
        // The messages are sent as JSON.
        JSON.stringify(message);
      }
    },
  });

export const PUB_TARGETS = [
  csv,
  jsonFile,
  pubInput('pub-messages', [...JSON_FILES, 'Topic;Payload\r\na/b;1\r\n', 'topic,n\na/b,1\n'], {}),
  pubInput('pub-payloads', ['{"key":"é","n":1}\n{"KEY":7}', '[{"key":"a"}]', 'Key,n\npump,1\n'], {
    topic: 'a/{key}',
  }),
];
