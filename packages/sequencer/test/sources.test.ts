import fc from 'fast-check';
import { describe, expect, it, vi } from 'vitest';
import {
  compileFlag,
  compileKey,
  compileOptionalSequence,
  compileOptionalText,
  compileSequence,
  formatDatetime,
  InvalidMessage,
  sourceProblem,
} from '../src/sources/index.js';

const message = (payload) => ({
  topic: 'orders/eu/7',
  payload: Buffer.from(payload),
  clientId: 'till-1',
  userProperty: (name) => (name === 'a:b' ? 'from a property' : undefined),
});
const holding = (literal) => message(`{"v":${literal}}`);
const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 1000 });
const key = compileKey('json:v');
const sequence = compileSequence('json:v', 'number');
const datetime = (text) => compileSequence('json:v', 'datetime')(holding(JSON.stringify(text)));

describe('a source', () => {
  it.each([
    ['topic', 'orders/eu/7'],
    ['topic:0', 'orders'],
    ['topic:2', '7'],
    ['clientId', 'till-1'],
    ['property:a:b', 'from a property'],
    ['json:a.b[1].c', 'deep'],
    ['json:["x.y"]', 'dotted'],
  ])('%s finds its value', (source, value) => {
    expect(sourceProblem(source)).toBeUndefined();
    expect(compileKey(source)(message('{"a":{"b":[0,{"c":"deep"}]},"x.y":"dotted"}'))).toBe(value);
  });

  it.each([
    'topic:3',
    'property:none',
    'json:constructor',
    'json:__proto__',
    'json:list.length',
    'json:text[0]',
    'json:nil',
  ])('%s is missing', (source) => {
    const fields = message('{"list":[1],"text":"abc","nil":null}');
    expect(() => compileKey(source)(fields)).toThrow(new InvalidMessage(`the key ${source} is missing`));
    expect(compileOptionalText(source)(fields)).toBeUndefined();
    expect(compileOptionalSequence(source)(fields)).toBeUndefined();
    expect(compileFlag(source)(fields)).toBe(false);
  });

  it.each([
    ['orderId', 'use topic, topic:N'],
    ['jsno:id', 'did you mean json:id?'],
    ['clientid', 'did you mean clientId?'],
    ['json: id', 'write json:id'],
    ['json:$.id', 'no $'],
    ['json:', 'looks like'],
    ['json:a..b', 'looks like'],
    ['xml:order/id', 'looks like'],
    ['xml://id', 'looks like'],
    ['topic:-1', 'from 0'],
    ['property:', 'needs its name'],
    ['json:a\0', 'printable'],
  ])('%j is refused with the fix', (source, fix) => {
    expect(sourceProblem(source)).toContain(fix);
  });
});

describe('a key', () => {
  it.each([
    [['42', '"42"', '42.0', '4.2e1', '420e-1', '042'], '42'],
    [['"007"'], '007'],
    [['-0', '0.0'], '0'],
    [['-1.50', '-15e-1'], '-1.5'],
    [['1e21'], '1000000000000000000000'],
    [['1.00000000000000000001'], '1.00000000000000000001'],
  ])('is the same for %j', (literals, expected) => {
    for (const literal of literals) expect(key(holding(literal))).toBe(expected);
  });

  it('keeps every digit, whatever surrounds it', () => {
    check(fc.bigInt(-(10n ** 40n), 10n ** 40n), fc.json({ maxDepth: 3 }), (id, other) => {
      expect(key(message(`{"a":${other},"v":${id},"z":${other}}`))).toBe(String(id));
    });
  });

  it('may be 1,024 bytes, and no more', () => {
    const longest = 'é'.repeat(512);
    expect(key(holding(`"${longest}"`))).toBe(longest);
    expect(() => key(holding(`"${longest}a"`))).toThrow('longer than 1024 bytes');
    expect(() => compileKey(['json:v', 'topic'])(holding(`"${longest}"`))).toThrow(
      'the key json:v,topic is longer',
    );
  });

  it.each([
    ['""', 'is empty'],
    ['"a\\n"', 'control character'],
    ['"\\u0085"', 'control character'],
    ['"\\uffff"', 'non-character'],
    ['"\\ud800"', 'lone surrogate'],
    ['{}', 'is an object'],
    ['1e999999999', 'more than 1024 digits'],
  ])('may not be %s', (literal, cause) => {
    expect(() => key(holding(literal))).toThrow(cause);
  });

  it('has parts that cannot run together', () => {
    expect(compileKey(['topic:1', 'json:v'])(holding(42))).toBe('eu,42');
    const compound = compileKey(['json:[0]', 'json:[1]']);
    const part = fc.string({ unit: fc.constantFrom('a', ',', '\\'), minLength: 1 });
    check(fc.tuple(part, part), (parts) => {
      const pieces = compound(message(JSON.stringify(parts))).match(/(\\.|[^,])+/g);
      expect(pieces.map((piece) => piece.replace(/\\(.)/g, '$1'))).toEqual(parts);
    });
  });
});

describe('a sequence number', () => {
  it('is the same however it is written', () => {
    check(fc.maxSafeNat(), (n) => {
      for (const form of [n, `00${n}`, `${n}.0`, `${n}0e-1`, n.toExponential()]) {
        expect([sequence(holding(form)), sequence(holding(`" ${form}"`))]).toEqual([n, n]);
      }
    });
  });

  it('is never rounded to a whole number', () => {
    check(fc.maxSafeNat(), fc.nat(30), (n, zeros) => {
      const digits = `${'0'.repeat(zeros)}1`;
      for (const form of [`${n}.${digits}`, `${n}${digits}e-${digits.length}`]) {
        expect(() => sequence(holding(form))).toThrow('is not a whole number');
      }
    });
  });

  it.each([
    ['-1', 'is negative'],
    ['9007199254740992', 'is above 2^53-1'],
    ['1e-400', 'is not a whole number'],
    ['""', 'is not a number'],
    ['"0x10"', 'is not a number'],
    ['"1,000"', 'is not a number'],
    ['true', 'is not a number'],
  ])('may not be %s', (literal, cause) => {
    expect(() => sequence(holding(literal))).toThrow(`the sequence number json:v ${cause}`);
  });
});

describe('a datetime', () => {
  it.each([
    '2026-01-31T09:30:00Z',
    '2026-01-31 10:30:00.000+01:00',
    '2026-01-31 04:00:00,0000009 -0530',
    '2026-02-01t00:30+15',
    '20260131T093000Z',
    '2026-01-30T24:00:00-09:30',
    '2026-01-31 09:30:00 UTC',
    '2026-01-31 10:30:00 +0100 CET',
    '2026-01-31T10:30+01:00[Europe/Paris]',
  ])('%s is the same instant', (text) => {
    expect(datetime(text)).toBe(Date.UTC(2026, 0, 31, 9, 30) * 1000);
  });

  it('survives formatting to the microsecond', () => {
    check(
      fc.integer({ min: 0, max: Date.UTC(2255, 0) * 1000 - 1 }),
      (n) => datetime(formatDatetime(n)) === n,
    );
  });

  it('keeps a leap second in order', () => {
    expect(formatDatetime(datetime('2016-12-31T23:59:60.5Z'))).toBe('2016-12-31T23:59:59.999999Z');
  });

  it.each([
    ['2026-01-31T09:30:00', 'no offset'],
    ['2026-01-31', 'no time or offset'],
    ['2026-02-29T00:00:00Z', 'not a real date'],
    ['2026-01-31T24:01:00Z', 'not a real date'],
    ['0070-01-01T00:00:00Z', 'outside the years'],
    ['9999-01-01T00:00:00Z', 'outside the years'],
    ['01/02/2026 09:30Z', 'not an ISO 8601'],
    [1769851800, 'not an ISO 8601'],
  ])('may not be %s', (text, cause) => {
    expect(() => datetime(text)).toThrow(cause);
  });
});

it('a flag is true or false, and nothing else', () => {
  const flag = compileFlag('json:v');
  expect(['true', '"True"', '1.0', 'false', '"no"', '0'].map(holding).map(flag)).toEqual([
    true,
    true,
    true,
    false,
    false,
    false,
  ]);
  expect(() => flag(holding('"maybe"'))).toThrow('the flag json:v is neither true nor false: "maybe"');
});

describe('a payload', () => {
  it.each([
    ['json:v', '{"v":"é€"}'],
    ['xml:/v', '<?xml version="1.0" encoding="utf-16"?><v>é€</v>'],
  ])('is read by %s in any Unicode encoding', (source, text) => {
    const wide = [text, `\uFEFF${text}`].map((form) => Buffer.from(form, 'utf16le'));
    for (const payload of [
      `\uFEFF${text}`,
      `\r\n${text}\0`,
      ...wide,
      ...wide.map((form) => Buffer.from(form).swap16()),
    ]) {
      expect(compileKey(source)(message(payload))).toBe('é€');
    }
  });

  it('with bad bytes is refused only if they are in the value', () => {
    expect(key(message(Buffer.from('{"v":1,"name":"é"}', 'latin1')))).toBe('1');
    expect(() => key(message(Buffer.from('{"v":"é"}', 'latin1')))).toThrow('is not valid UTF-8');
  });

  it('may nest 100 levels, and no more', () => {
    const json = (levels) =>
      holding(`1,"text":"\\"[[[","a":${'['.repeat(levels - 1)}${']'.repeat(levels - 1)}`);
    const xml = (levels) => message(`${'<a v="1">'.repeat(levels)}${'</a>'.repeat(levels)}`);
    for (const [read, nested] of [
      [key, json],
      [compileKey('xml:/a/@v'), xml],
    ]) {
      expect(read(nested(100))).toBe('1');
      expect(() => read(nested(101))).toThrow('nested more than 100 levels');
    }
  });

  it('is parsed once for all its sources, and again when its buffer is reused', () => {
    const fields = holding(1);
    const parse = vi.spyOn(JSON, 'parse');
    const values = [key(fields), sequence(fields)];
    const parses = parse.mock.calls.length;
    parse.mockRestore();
    expect([values, parses]).toEqual([['1', 1], 1]);
    fields.payload.write('{"v":2}');
    expect(key({ ...fields })).toBe('2');
  });

  it('that is damaged gives a value or a short, printable refusal', () => {
    const samples = fc.constantFrom(
      ['json:v', '{"v":12345678901234567890.5,"w":"a\\"b"}'],
      ['xml:/a/v', '<?xml version="1.0" encoding="latin1"?><a b="c"><v>1</v></a>'],
    );
    check(samples, fc.nat(60), fc.uint8Array({ maxLength: 3 }), ([source, text], at, noise) => {
      const fields = message(
        Buffer.concat([Buffer.from(text.slice(0, at)), noise, Buffer.from(text.slice(at + 1))]),
      );
      try {
        expect(compileKey(source)(fields)).toMatch(/^\P{Cc}+$/u);
      } catch (error) {
        expect(error).toBeInstanceOf(InvalidMessage);
        expect(error.message).toMatch(/^the key \P{C}{1,400}$/u);
      }
    });
  });
});

describe('XML', () => {
  const order = message(`<o:order xmlns:o="urn:o" xmlns:id="urn:id" o:id="A&amp;1">
    <o:ref>\n <![CDATA[<7]]>&#62; </o:ref><item>a</item><item>b</item><previous/></o:order>`);

  it.each([
    ['xml:/order/@id', 'A&1'],
    ['xml:/x:order/ref', '<7>'],
    ['xml:/order/item[2]', 'b'],
    ['xml:/order/previous', undefined],
    ['xml:/ref', undefined],
  ])('gives %s', (source, value) => {
    expect(compileOptionalText(source)(order)).toBe(value);
  });

  it('is read in the encoding that it declares', () => {
    const payload = Buffer.from('<?xml version="1.0" encoding="ISO-8859-1"?><v>é</v>', 'latin1');
    expect(compileKey('xml:/v')(message(payload))).toBe('é');
  });

  it.each([
    ['<a><v>1</v><v>2</v></a>', 'is ambiguous'],
    ['<a><v><b/></v></a>', 'holds other elements'],
    ['<a><v>1</v>', 'not valid XML'],
    ['<!DOCTYPE a [<!ENTITY e "1">]><a><v>&e;</v></a>', 'not expanded'],
    ['<a><v>&constructor;</v></a>', 'not expanded'],
  ])('refuses %s', (payload, cause) => {
    expect(() => compileKey('xml:/a/v')(message(payload))).toThrow(cause);
  });
});
