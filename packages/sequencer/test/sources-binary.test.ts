import { ExtData, encode as toMsgpack } from '@msgpack/msgpack';
import { Encoder } from 'cbor-x';
import fc from 'fast-check';
import protobuf from 'protobufjs';
import { describe, expect, it } from 'vitest';
import { compileKey, compileSequence, sourceProblem } from '../src/sources/index.js';
import { check, damaged, expectValueOrReason, hex, keyText, message, read } from './reading.js';

const uint64 = fc.bigInt(0n, 2n ** 64n - 1n);
const int64 = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);

it.each([
  ['protobuf:0', 'field numbers from 1'],
  ['protobuf:seq', 'field numbers from 1'],
  ['protobuf:2.', 'field numbers from 1'],
  ['protobuf:536870912', 'field numbers from 1'],
  ['protobuf:3:uint32', 'one of sint, float, double, bytes, timestamp'],
  ['proto:3', 'protobuf:'],
  ['cbor:$.id', 'write cbor:order.id'],
  ['msgpack:', 'a MessagePack path looks like msgpack:'],
  ['bytes:0', 'write bytes:OFFSET:TYPE'],
  ['bytes:-1:u8', 'write bytes:OFFSET:TYPE'],
  ['bytes:0:u12le', 'The types are u8'],
  ['bytes:0:u16', 'u16le has its lowest byte first'],
  ['bytes:0:hex513', 'at most 512 bytes'],
])('the source %s is refused with the fix', (source, fix) => {
  expect(sourceProblem(source)).toContain(fix);
});

describe('protobuf', () => {
  const Reading = protobuf
    .parse(`syntax = "proto2";
      message Time { optional int64 seconds = 1; optional int32 nanos = 2; }
      message Header { optional uint64 count = 1; optional string device = 2; }
      message Reading {
        optional string name = 1; optional Header header = 2; optional uint64 count = 3;
        optional fixed64 wide = 4; optional fixed32 narrow = 5; optional sint64 signed = 6;
        optional double seconds = 7; optional float level = 8; optional bytes mac = 9;
        optional Time time = 10; repeated double samples = 11; optional bool last = 536870911;
      }`)
    .root.lookupType('Reading');
  const encode = (object) => Buffer.from(Reading.encode(Reading.fromObject(object)).finish());

  it('gives every digit of each kind of field', () => {
    const samples = fc.array(fc.double());
    check(uint64, int64, fc.nat(2 ** 32 - 1), keyText, samples, (big, small, narrow, name, samples) => {
      const [count, signed] = [String(big), String(small)];
      const header = { count, device: name };
      const payload = encode({ name, header, count, wide: count, narrow, signed, samples });
      const values = ['1', '2.1', '2.2', '3', '4', '5', '6:sint'].map((at) =>
        read(`protobuf:${at}`, payload),
      );
      expect(values).toEqual([name, count, name, count, count, String(narrow), signed]);
      expect(read('protobuf:3', encode({ count }))).toBe(count);
    });
  });

  it.each([
    ['7:double', { seconds: 1700000000.25 }, '1700000000.25'],
    ['8:float', { level: 1.5 }, '1.5'],
    ['9:bytes', { mac: hex('00ff41') }, '00ff41'],
    ['10:timestamp', { time: { seconds: 1700000000, nanos: 5000 } }, '1700000000.000005'],
    ['10:timestamp', { time: { seconds: 1700000000 } }, '1700000000'],
    ['536870911', { last: true }, '1'],
    ['3', {}, undefined],
    ['2.1', { count: 1 }, undefined],
  ])('reads %s of %j', (where, object, value) => {
    expect(read(`protobuf:${where}`, encode(object))).toBe(value);
  });

  it('merges messages that are joined, as a decoder does', () => {
    const parts = [
      { count: 1, header: { count: 5 } },
      { count: 2, header: { device: 'd' } },
    ];
    const payload = Buffer.concat(parts.map(encode));
    expect(['3', '2.1', '2.2'].map((at) => read(`protobuf:${at}`, payload))).toEqual(['2', '5', 'd']);
  });

  it('passes over groups and fields that it does not read', () => {
    expect(read('protobuf:3', hex('0a02ffff 23 1801 24 1807'))).toBe('7');
  });

  it('says how to accept a zero that was left out', () => {
    const empty = message(encode({}));
    expect(() => compileSequence('protobuf:3', 'number')(empty)).toThrow('firstOf with a default');
    expect(compileSequence({ firstOf: ['protobuf:3'], default: 0 }, 'number')(empty)).toBe(0);
  });

  it.each([
    ['3', '1801 18ffffffff', 'is not protobuf, or is cut short, in the field at byte 2'],
    ['3', '1801 0a05 61', 'is cut short'],
    ['3', '0001', 'the field at byte 0 is impossible'],
    ['3', `18${'ff'.repeat(10)}01`, 'is impossible'],
    ['3', Buffer.from('{"n":1}').toString('hex'), 'is not protobuf'],
    ['3', '23'.repeat(50_000), 'is not protobuf'],
    ['3.1', '1801', 'field 3 is not a message'],
    ['1.1', '0a01ff', 'field 1 is not a message'],
    ['1', '0a01ff', 'add :bytes'],
    ['4', '2324', 'is a group, not a single value'],
    ['3:double', '1801', 'is a varint, not a double'],
    ['1:timestamp', '0a020a00', 'is not a google.protobuf.Timestamp'],
    ['1:timestamp', '0a06 108094ebdc03', 'a time with 1000000000 nanoseconds'],
    ['8:float', '450000c07f', 'is NaN, not a finite number'],
  ])('refuses protobuf:%s of bad payload %#', (where, bytes, cause) => {
    expect(() => read(`protobuf:${where}`, hex(bytes))).toThrow(cause);
  });

  it('that is damaged gives a value or a reason', () => {
    const payload = encode({
      name: 'a',
      header: { count: 2 ** 40 },
      count: 300,
      time: { seconds: 1, nanos: 2 },
    });
    check(damaged(payload), (bytes) => {
      for (const where of ['1', '2.1', '3', '10:timestamp']) expectValueOrReason(`protobuf:${where}`, bytes);
    });
  });
});

const cbor = new Encoder({ useRecords: false, tagUint8Array: false });

describe.each([
  ['cbor', (value) => Buffer.from(cbor.encode(value))],
  ['msgpack', (value) => Buffer.from(toMsgpack(value, { useBigInt64: true }))],
])('%s', (kind, encode) => {
  const anything = fc.anything({ maxDepth: 3, maxKeys: 20, withDate: true, withTypedArray: true });

  it('finds a value whatever surrounds it', () => {
    const values = fc.oneof(uint64, int64, fc.integer(), fc.integer(-300, 300), fc.boolean(), keyText);
    check(values, anything, anything, (value, before, after) => {
      const payload = encode({ before, a: { list: [before, { 'b.c': value }, after] }, after });
      expect(read(`${kind}:a.list[1]["b.c"]`, payload)).toBe(String(value));
    });
  });

  it.each([15, 16, 23, 24, 31, 32, 255, 256, 65535, 65536])('passes over items of size %i', (size) => {
    const list = Array.from({ length: size }, (_, index) => index);
    const payload = encode(['x'.repeat(size), new Uint8Array(size), list, { ...list }, 7]);
    expect(read(`${kind}:[4]`, payload)).toBe('7');
    expect(read(`${kind}:[2][${size - 1}]`, payload)).toBe(String(size - 1));
  });

  it.each(['none', 'nil', 'nil.a', 'list[1]', 'list.length', 'text[0]', '[0]', 'constructor'])(
    '%s is missing',
    (path) => {
      expect(read(`${kind}:${path}`, encode({ nil: null, list: [1], text: 'abc' }))).toBeUndefined();
    },
  );

  it('gives bytes as hexadecimal, and a date as a timestamp', () => {
    const fields = message(encode({ mac: new Uint8Array([0, 255]), at: new Date(1700000000250) }));
    expect(compileKey(`${kind}:mac`)(fields)).toBe('00ff');
    expect(compileSequence(`${kind}:at`, 'timestamp')(fields)).toBe(1700000000250000);
  });

  it.each([
    [{}, 'is a map, not a single value'],
    [[], 'is an array, not a single value'],
    [Number.NaN, 'is NaN, not a finite number'],
    [Number.NEGATIVE_INFINITY, 'is -Infinity, not a finite number'],
  ])('refuses %o only where it is read', (bad, cause) => {
    const payload = encode({ bad, n: 1 });
    expect(read(`${kind}:n`, payload)).toBe('1');
    expect(() => read(`${kind}:bad`, payload)).toThrow(cause);
  });

  it('refuses a payload that is cut short anywhere, and ignores padding', () => {
    const payload = encode({ n: 1, more: [1.5, 'text', { deep: 70_000 }] });
    for (let length = 1; length < payload.length; length++)
      expect(() => read(`${kind}:n`, payload.subarray(0, length))).toThrow('or is cut short');
    expect(read(`${kind}:n`, Buffer.concat([payload, hex('0000ff')]))).toBe('1');
  });

  it.each(['', 'online', '{"n":1}'])('refuses the text %j', (text) => {
    expect(() => read(`${kind}:n`, text)).toThrow('cannot be read: the payload is');
  });

  it('that is damaged gives a value or a reason', () => {
    const payload = encode({ a: [2n ** 60n, 'é', new Date(1700000000250), 1.5, new Uint8Array(2)] });
    check(damaged(payload), (bytes) => {
      for (const index of [0, 1, 2, 3, 4]) expectValueOrReason(`${kind}:a[${index}]`, bytes);
    });
  });
});

describe('one item', () => {
  const PAIR = { cbor: '82', msgpack: '92' };
  const pair = (kind, item) => hex(`${PAIR[kind]} ${item} 07`);

  it.each([
    ['cbor', '3b ffffffffffffffff', '-18446744073709551616'],
    ['cbor', 'c2 49 010000000000000000', '18446744073709551616'],
    ['cbor', 'c3 49 010000000000000000', '-18446744073709551617'],
    ['cbor', 'f9 3e00', '1.5'],
    ['cbor', 'f7', undefined],
    ['cbor', 'c1 fb 41d452d9ec200000', '1363896240.5'],
    ['cbor', 'c0 64 736f6f6e', 'soon'],
    ['cbor', 'd9 d9f7 d8 25 42 00ff', '00ff'],
    ['cbor', '7f 62 6162 61 63 ff', 'abc'],
    ['cbor', '5f 41 01 42 0203 ff', '010203'],
    ['msgpack', 'ca 3fc00000', '1.5'],
    ['msgpack', 'd6 ff 6553f100', '1700000000'],
    ['msgpack', 'c7 0c ff 075bcd15 000000006553f100', '1700000000.123456789'],
  ])('in %s, %s is %s', (kind, item, value) => {
    expect([0, 1].map((index) => read(`${kind}:[${index}]`, pair(kind, item)))).toEqual([value, '7']);
  });

  const extension = (size) => Buffer.from(toMsgpack(new ExtData(5, new Uint8Array(size)))).toString('hex');

  it.each([
    ['cbor', 'f0', 'simple value'],
    ['cbor', 'f8 ff', 'simple value'],
    ['cbor', '61 ff', 'is not valid UTF-8'],
    ['cbor', '7f 01 ff', 'is not valid CBOR at byte 2'],
    ['cbor', `c2 58 81 ${'01'.repeat(129)}`, 'more than 128 bytes'],
    ['cbor', 'd8 1b 82 66 526567457870 61 28', 'is an array'],
    ['cbor', 'bf 80 9f 9f ff 82 01 9f ff ff ff', 'is a map'],
    ['cbor', `${'81'.repeat(100_000)} 00`, 'is an array'],
    ['msgpack', 'a1 ff', 'is not valid UTF-8'],
    ['msgpack', 'd4 ff 00', 'that is not a timestamp'],
    ['msgpack', 'c7 0c ff 00000000 ffffffffffffffff', 'outside the years'],
    ['msgpack', '82 a9 5f5f70726f746f5f5f 01 90 02', 'is a map'],
    ['msgpack', `${'91'.repeat(100_000)} 00`, 'is an array'],
    ...[1, 2, 3, 4, 8, 16, 256, 65536].map((size) => ['msgpack', extension(size), 'extension of type 5']),
  ])('in %s, odd item %# spoils only the source that reads it', (kind, item, cause) => {
    expect(read(`${kind}:[1]`, pair(kind, item))).toBe('7');
    expect(() => read(`${kind}:[0]`, pair(kind, item))).toThrow(cause);
  });

  it.each([
    ['cbor', '1c', 'is not valid CBOR at byte 1'],
    ['cbor', 'ff', 'is not valid CBOR at byte 1'],
    ['cbor', '9f 81 ff', 'is not valid CBOR at byte 3'],
    ['cbor', '9b ffffffffffffffff', 'is cut short'],
    ['cbor', '9f'.repeat(100_000), 'is cut short'],
    ['msgpack', 'c1', 'is not valid MessagePack at byte 1'],
    ['msgpack', 'dc ffff'.repeat(100_000), 'is cut short'],
    ['msgpack', 'db ffffffff', 'is cut short'],
  ])('in %s, broken structure %# is refused', (kind, item, cause) => {
    expect(() => read(`${kind}:[1]`, pair(kind, item))).toThrow(cause);
  });

  it.each([
    ['cbor:[0].-2', '81 a2 21 61 64 06 09', 'd'],
    ['cbor:[0].6', '81 a2 21 61 64 06 09', '9'],
    ['cbor:[0][6]', '81 a2 21 61 64 06 09', '9'],
    ['cbor:n[1]', 'd9d9f7 bf 61 6e 9f 01 02 ff ff', '2'],
    ['cbor:n[2]', 'bf 61 6e 9f 01 02 ff ff', undefined],
    ['cbor:n', 'a2 61 6e 01 61 6e 02', '2'],
    ['msgpack:300', '81 cd 012c 09', '9'],
    ['msgpack:n', '81 c4 01 6e 09', '9'],
  ])('%s of %s is %s', (source, bytes, value) => {
    expect(read(source, hex(bytes))).toBe(value);
  });
});

describe('bytes', () => {
  it('reads each type of integer at any offset', () => {
    const sizes = fc.constantFrom(8, 16, 24, 32, 48, 64);
    check(sizes, uint64, fc.nat(9), (bits, random, offset) => {
      const field = hex(
        BigInt.asUintN(bits, random)
          .toString(16)
          .padStart(bits / 4, '0'),
      );
      for (const [order, bytes] of Object.entries({ be: field, le: Buffer.from(field).reverse() })) {
        const payload = Buffer.concat([Buffer.alloc(offset, 0xaa), bytes]);
        expect(read(`bytes:${offset}:u${bits}${order}`, payload)).toBe(String(BigInt.asUintN(bits, random)));
        expect(read(`bytes:${offset}:i${bits}${order}`, payload)).toBe(String(BigInt.asIntN(bits, random)));
      }
    });
  });

  it.each([
    ['1:u8', '00ff', '255'],
    ['0:f32be', '3fc00000', '1.5'],
    ['0:f32le', '0000c03f', '1.5'],
    ['0:f64be', '41d452d9ec200000', '1363896240.5'],
    ['0:f64le', '000020ecd952d441', '1363896240.5'],
    ['1:hex2', '01abcd02', 'abcd'],
    ['0:text4', '6162 00ff', 'ab'],
    ['0:text2', '616263', 'ab'],
  ])('reads %s', (where, bytes, value) => {
    expect(read(`bytes:${where}`, hex(bytes))).toBe(value);
  });

  it('is missing from a payload that is too short', () => {
    expect(read('bytes:2:u32be', hex('0102030405'))).toBeUndefined();
    expect(() => compileKey('bytes:2:u32be')(message(hex('0102030405')))).toThrow(
      'the key bytes:2:u32be is missing: the payload has 5 of the 6 bytes needed',
    );
  });
});
