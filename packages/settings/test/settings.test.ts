import {
  bytes,
  decodeText,
  describeProblem,
  duration,
  explain,
  milliseconds,
  size,
} from '@seriatim/settings';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';

const lines = (schema, input) => explain(schema, input).problems?.map(describeProblem) ?? [];

describe('durations and sizes', () => {
  it('convert exactly', () => {
    expect(['200ms', '1.1s', '5 m', '1h', '2d', '0s'].map(milliseconds)).toEqual([
      200, 1100, 300_000, 3_600_000, 172_800_000, 0,
    ]);
    expect(['7B', '1KB', '1KiB', '256mb', '1.5GB'].map(bytes)).toEqual([
      7,
      1024,
      1024,
      2 ** 28,
      1.5 * 2 ** 30,
    ]);
  });

  it('stay as written, and have a JSON Schema', () => {
    expect(duration.parse('1.5h')).toBe('1.5h');
    expect(new RegExp(z.toJSONSchema(size).pattern).test('256MB')).toBe(true);
  });

  it('show the fix for a bare number', () => {
    expect(lines(duration, 30)).toEqual(['30 needs a unit, such as 30s or 30ms']);
    expect(lines(size, '64')).toEqual(['64 needs a unit, such as 64MB or 64B']);
  });

  it.each(['-1s', '1M', '1,5s', '', '0.1ms', '99999999999999d'])(
    'refuse %j before any refinement',
    (text) => {
      const refined = duration.refine((valid) => milliseconds(valid) > 0);
      expect(lines(refined, text)).toHaveLength(1);
      expect(() => milliseconds(text)).toThrow(RangeError);
    },
  );
});

describe('explain', () => {
  const schema = z.strictObject({
    topics: z.array(z.string()).min(1),
    mode: z.enum(['fifo', 'standard']).default('fifo'),
    start: z
      .union([z.int(), z.strictObject({ wait: duration }), z.strictObject({ when: z.string() })])
      .optional(),
    groups: z
      .record(z.string().regex(/^\w+$/, 'bad name'), z.strictObject({ prefetch: z.int().min(1).default(32) }))
      .default({}),
    rules: z
      .preprocess(
        (rules) => rules ?? [],
        z.array(z.strictObject({ keep: z.int() }).transform((rule) => rule.keep)),
      )
      .optional(),
    sink: z
      .discriminatedUnion('type', [
        z.strictObject({ type: z.literal('http') }),
        z.strictObject({ type: z.literal('queue') }),
      ])
      .optional(),
  });

  it('returns the value with its defaults', () => {
    expect(explain(schema, { topics: ['a'] })).toMatchObject({ ok: true, value: { mode: 'fifo' } });
  });

  it.each([
    [
      { groups: { billing: { prefech: 1 } } },
      'groups.billing.prefech: unknown setting; did you mean prefetch?',
    ],
    [{ rules: [{ kep: 1 }] }, 'rules[0].kep: unknown setting; did you mean keep?'],
    [{ start: { wehn: 'x' } }, 'start.wehn: unknown setting; did you mean when?'],
    [{ subgroupings: 1 }, 'subgroupings: unknown setting; the nearest valid name is groups'],
    [{ start: { wait: 5 } }, 'start.wait: 5 needs a unit, such as 5s or 5ms'],
    [{ start: true }, 'start: must be a number or a mapping of names to values, not true'],
    [{ start: 1.5 }, 'start: must be a whole number, not 1.5'],
    [{ mode: 'lifo' }, 'mode: must be fifo or standard, not "lifo"'],
    [{ sink: { type: 'ftp' } }, 'sink.type: must be http or queue, not "ftp"'],
    [{ topics: undefined }, 'topics: is required'],
    [{ topics: 'a' }, 'topics: must be a list, not text; put it in [brackets]'],
    [{ topics: [7] }, 'topics[0]: must be text, not 7; put it in quotes'],
    [{ rules: [{ keep: '5' }] }, 'rules[0].keep: must be a number, not text; remove the quotes'],
    [{ topics: [] }, 'topics: must have at least 1 item'],
    [{ groups: { 'a\nb': {} } }, 'groups."a\\u{a}b": bad name'],
  ])('says what is wrong with %j', (change, line) => {
    expect(lines(schema, { topics: ['a'], ...change })).toEqual([line]);
  });
});

describe('decodeText', () => {
  const utf32 = (text) =>
    Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0)).buffer);
  const encoders = [
    (text) => Buffer.from(text),
    (text) => Buffer.from(text, 'utf16le'),
    (text) => Buffer.from(text, 'utf16le').swap16(),
    utf32,
    (text) => utf32(text).swap32(),
  ];

  it('reads every Unicode encoding alike, with or without a mark', () => {
    const cases = fc.tuple(
      fc.string({ unit: 'grapheme', maxLength: 5 }),
      fc.constantFrom(...encoders),
      fc.constantFrom('', '\uFEFF'),
    );
    fc.assert(
      fc.property(cases, ([name, encode, mark]) => {
        const text = `${name}: some value\n`;
        expect(decodeText(encode(mark + text))).toBe(text);
      }),
      { seed: 1, numRuns: 1000 },
    );
  });

  it.each([
    [Buffer.from('a: 1\r\nb: caf\xe9\r\n', 'latin1'), 'line 2 is not valid UTF-8'],
    [Buffer.from('first: 1\nsecond: 2\nthird: \0'), 'line 3 is not valid UTF-8'],
    [Buffer.from('\uFEFFa\nb\uD800', 'utf16le'), 'line 2 is not valid UTF-16LE'],
    [utf32('\uFEFFa\nb').subarray(0, -1), 'line 2 is not valid UTF-32LE'],
  ])('names the line of a fault (%#)', (buffer, message) => {
    expect(() => decodeText(buffer)).toThrow(message);
  });
});
