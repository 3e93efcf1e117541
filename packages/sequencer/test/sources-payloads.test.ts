import { deflateSync, gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { destinationSettings } from '../src/settings/destination.js';
import {
  compileEpoch,
  compileFlag,
  compileKey,
  compileOptionalSequence,
  compileOptionalText,
  compilePriority,
  compileSequence,
  inflatedSoFar,
} from '../src/sources/index.js';
import { MAX_INFLATED_BYTES } from '../src/sources/limits.js';
import { check, damaged, expectValueOrReason, hex, keyText, message, read } from './reading.js';

describe.each([
  ['gzip', gzipSync],
  ['zlib', deflateSync],
])('%s', (name, compress) => {
  it.each([
    ['json:n', Buffer.from('{"n":7}')],
    ['json:n', Buffer.from('{"n":7}', 'utf16le')],
    ['xml:/n', Buffer.from('<n>7</n>')],
    ['protobuf:3', hex('1807')],
    ['cbor:n', hex('a1616e07')],
    ['msgpack:n', hex('81a16e07')],
    ['bytes:1:u8', hex('0007')],
  ])('is read through by %s, at any level and window', (source, content) => {
    for (const level of [0, 1, 5, 6, 9])
      for (const windowBits of [9, 12, 15])
        expect(read(source, compress(content, { level, windowBits }))).toBe('7');
  });

  it("does not make a value's replacement character look like damage", () => {
    expect(read('json:n', compress('{"n":"\uFFFD"}'))).toBe('\uFFFD');
    expect(() => read('json:n', compress(Buffer.from('{"n":"é"}', 'latin1')))).toThrow('not valid UTF-8');
  });

  it('may inflate to the limit, and no further', () => {
    const padded = (size) => compress('{"n":7}'.padEnd(size));
    expect(read('json:n', padded(MAX_INFLATED_BYTES))).toBe('7');
    for (const source of ['json:n', 'bytes:0:u8'])
      expect(() => read(source, padded(MAX_INFLATED_BYTES + 1))).toThrow('inflates to more than 1 MB');
  });

  it('stops at the limit, before it comes to damage further on', () => {
    const payload = compress(Buffer.alloc(2 * MAX_INFLATED_BYTES)).subarray(0, -20);
    expect(() => read('json:n', payload)).toThrow('inflates to more than 1 MB');
    expect(read('topic:1', payload)).toBe('eu');
  });

  it('counts what it inflates, also in vain', () => {
    const counted = (payload) => {
      const before = inflatedSoFar();
      expectValueOrReason('json:n', payload);
      return inflatedSoFar() - before;
    };
    const padded = (size) => compress('{"n":7}'.padEnd(size));
    expect(counted('{"n":7}')).toBe(0);
    expect(counted(padded(100_000))).toBe(100_000);
    for (const bad of [padded(100_000).subarray(0, -1), padded(2 * MAX_INFLATED_BYTES)])
      expect(counted(bad)).toBeGreaterThan(bad.length);
  });

  it('that is damaged says so', () => {
    const payload = compress('{"n":7}');
    expect(() => read('json:n', payload.subarray(0, -3))).toThrow(
      `the payload is damaged ${name}: unexpected end of file`,
    );
    check(damaged(payload), (bytes) => expectValueOrReason('json:n', bytes));
  });
});

describe('a plain payload that begins like a compressed one', () => {
  it('is read as it is by bytes', () => {
    const headers = fc.constantFrom('789c', '7801', '081d', '2815', '1f8b08');
    check(headers, fc.uint8Array({ minLength: 2, maxLength: 30 }), (header, rest) => {
      const payload = Buffer.concat([hex(header), rest]);
      expect(read('bytes:0:u32le', payload)).toBe(String(payload.readUInt32LE()));
    });
  });

  it.each([
    ['protobuf:1', '081d 1001', '29'],
    ['protobuf:15', '789c01', '156'],
  ])('is read as it is by %s', (source, bytes, value) => {
    expect(read(source, hex(bytes))).toBe(value);
  });

  it('is refused for what it is', () => {
    expect(() => read('json:n', 'HK is online')).toThrow('is not valid JSON: "HK is online"');
  });
});

describe('a value that JSON forbids', () => {
  const BARE = [
    'NaN',
    'Infinity',
    '-Infinity',
    'nan',
    '-nan(ind)',
    '+Inf',
    'ovf',
    '1.#INF',
    'None',
    '.5',
    '0x1F',
  ];
  const FORBIDDEN = [...BARE, '"two\nlines"', '"C:\\dir"', '"\\u12"'];

  it.each(FORBIDDEN)('%j spoils only the source that reads it', (bad) => {
    const payload = `{"bad": ${bad} ,"list":[${bad},007],"n":12345678901234567890}`;
    expect([read('json:n', payload), read('json:list[1]', payload)]).toEqual(['12345678901234567890', '7']);
    expect(() => read('json:bad', payload)).toThrow('the id json:bad is not valid JSON: "');
  });

  it('leaves every other value as it was', () => {
    const values = fc.oneof(keyText, fc.constantFrom(...BARE), fc.maxSafeInteger(), fc.boolean());
    check(values, fc.json(), fc.constantFrom(...FORBIDDEN), (value, other, bad) => {
      const payload = `{"a":${other},"b":${bad},"v":${JSON.stringify(value)},"z":[${bad},${other}]}`;
      expect(read('json:v', payload)).toBe(String(value));
    });
  });

  it.each(['NaN', 'online', '{n:1}', '{"n":1,"t":NaN', '{"n":1,"t":"a}', '{"n":1 "t":NaN}', '{"n":1} NaN'])(
    'does not excuse the structure of %s',
    (payload) => {
      expect(() => read('json:n', payload)).toThrow('the payload is not valid JSON');
    },
  );
});

it('an XML entity spoils only the source that reads it', () => {
  const payload = '<a note="&deg;"><n>1&amp;</n><text>&nbsp;</text></a>';
  expect(read('xml:/a/n', payload)).toBe('1&');
  for (const source of ['xml:/a/text', 'xml:/a/@note'])
    expect(() => read(source, payload)).toThrow('not expanded');
  expect(() => read('xml:/a/n', '<a><b>x & y</b><n>1</n><b>;</b></a>')).toThrow('is not valid XML');
});

describe('firstOf', () => {
  const either = { firstOf: ['json:a', 'json:b'] };

  it('takes the first value that is not missing, even if it is zero or false', () => {
    const maybe = fc.constantFrom(undefined, null, 0, false, 5, 'x');
    check(maybe, maybe, (a, b) => {
      expect(read({ ...either, default: 'none' }, JSON.stringify({ a, b }))).toBe(String(a ?? b ?? 'none'));
    });
  });

  it.each([
    ['key', compileKey, '3'],
    ['part of a key', (source) => compileKey(['topic:1', source]), 'eu,3'],
    ['sequence number', (source) => compileSequence(source, 'number'), 3],
    ['timestamp', (source) => compileSequence(source, 'timestamp'), 3e6],
    ['previous number', compileOptionalSequence, 3],
    ['id', compileOptionalText, '3'],
    ['epoch', compileEpoch, '3'],
    ['priority', compilePriority, 3],
  ])('gives a %s', (_, compile, value) => {
    expect(compile(either)(message('{"b":3}'))).toBe(value);
    expect(compile({ ...either, default: 3 })(message('{}'))).toBe(value);
  });

  it('gives a flag', () => {
    const flag = compileFlag({ ...either, default: true });
    expect(['{}', '{"b":false}'].map(message).map(flag)).toEqual([true, false]);
  });

  it('names all its sources when all are missing, and the one whose value is bad', () => {
    const sequence = compileSequence(either, 'number');
    expect(() => sequence(message('{}'))).toThrow('the sequence number json:a or json:b is missing');
    expect(() => sequence(message('{"a":-1,"b":1}'))).toThrow('the sequence number json:a is negative');
  });

  it('passes over a source for another format', () => {
    const source = { firstOf: ['json:n', 'cbor:n', 'protobuf:3'], default: 0 };
    const payloads = ['{"n":1}', hex('a1616e02'), gzipSync(hex('1803')), '{}', hex('a0')];
    expect(payloads.map((payload) => read(source, payload))).toEqual(['1', '2', '3', '0', '0']);
    expect(read({ firstOf: ['json:id', 'topic:2'] }, 'online')).toBe('7');
  });

  it('gives no default for a payload that it cannot read', () => {
    const source = { firstOf: ['property:n', 'json:n', 'cbor:n'], default: 0 };
    expect(() => read(source, 'online')).toThrow('json:n cannot be read: the payload is not valid JSON');
  });

  it.each([
    [{ key: { ...either, default: '' } }, 'is empty'],
    [{ priority: { ...either, default: 10 } }, 'is above 9'],
    [{ mode: 'standard', sequence: { ...either, default: 'x' } }, 'has a default that is not a number'],
    [{ key: { firstOf: ['jsno:a'] } }, 'did you mean json:a?'],
  ])('refuses the settings %j', (settings, cause) => {
    expect(destinationSettings.safeParse({ topics: ['a'], ...settings }).error.message).toContain(cause);
  });
});
