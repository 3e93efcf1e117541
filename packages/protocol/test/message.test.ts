import fc from 'fast-check';
import { expect, test } from 'vitest';
import { encodeUserProperties, Message } from '../src/index.js';
import { binary, bytes, pair, text } from './bytes.js';
import { fieldsOf, seed } from './reading.js';

const plain = { topic: 'a/b', payload: Buffer.from('hi'), qos: 1, retain: false };
// The correlation data looks like a user property, and must not be taken for one.
const others = bytes(0x09, binary(pair('x', 'hidden')), '01 01');
const properties = bytes(pair('x', '1'), others, pair('é', ''), pair('x', '2'));
const rich = Message.from({ ...plain, properties, expirySeconds: 9 });

test('the stored form does not change', () => {
  expect(Message.from(plain).bytes).toEqual(bytes('0003 612f62 01 6869'));
  const full = Message.from({
    ...plain,
    qos: 2,
    retain: true,
    expirySeconds: 258,
    properties: bytes('01 01'),
  });
  expect(full.bytes).toEqual(bytes('0003 612f62 1e 00000102 00000002 0101 6869'));
});

test('every field survives storage', () => {
  const word = fc.string({ unit: 'grapheme', maxLength: 60, size: 'max' });
  const fields = fc.record({
    topic: word,
    payload: fc.uint8Array({ maxLength: 100, size: 'max' }).map((array) => Buffer.from(array)),
    qos: fc.constantFrom(0, 1, 2),
    retain: fc.boolean(),
    expirySeconds: fc.option(fc.integer({ min: 0, max: 2 ** 32 - 1 }), { nil: undefined }),
  });
  const property = fc.property(fields, fc.array(fc.tuple(word, word), { maxLength: 3 }), (fields, pairs) => {
    const all = { ...fields, properties: encodeUserProperties(pairs) };
    const stored = Message.read(Buffer.from(Message.from(all).bytes));
    expect(fieldsOf(stored)).toEqual(all);
    expect(stored.userProperties()).toEqual(pairs);
  });
  fc.assert(property, { seed });
});

test('reading copies nothing', () => {
  expect(Message.read(rich.bytes).bytes).toBe(rich.bytes);
});

test('bytes that are not a message are refused', () => {
  for (let length = 0; length < rich.payloadStart; length++) {
    expect(() => Message.read(rich.bytes.subarray(0, length))).toThrow('cut short');
  }
  expect(() => Message.read(bytes(text('t'), 0x20))).toThrow('unknown flags');
  expect(() => Message.read(bytes(text('t'), 0x03))).toThrow('unknown flags');
});

test('text that MQTT cannot carry is refused', () => {
  expect(() => Message.from({ ...plain, topic: 'a'.repeat(65_536) })).toThrow('the topic is longer');
  expect(() => encodeUserProperties([['a\0', '']])).toThrow('name contains U+0000');
});

test('a user property is the first of its name', () => {
  expect(['x', 'é', 'y'].map((name) => rich.userProperty(name))).toEqual(['1', '', undefined]);
  expect(Message.from(plain).userProperty('x')).toBeUndefined();
});

test('dropping user properties leaves all else as it was', () => {
  const dropped = rich.withoutUserProperties((name) => name === 'x');
  expect(fieldsOf(dropped)).toEqual({ ...fieldsOf(rich), properties: bytes(others, pair('é', '')) });
  expect(rich.withoutUserProperties(() => false)).toBe(rich);
});

test('a copy changes only what is named', () => {
  expect(fieldsOf(rich.with({ topic: 'c', qos: 0 }))).toEqual({ ...fieldsOf(rich), topic: 'c', qos: 0 });
  expect(rich.with({ expirySeconds: undefined }).expirySeconds).toBeUndefined();
});
