// The text of a source, and what a value that it found is taken for.
import assert from 'node:assert/strict';
import {
  compileFlag,
  compileKey,
  compileSequence,
  type Fields,
  formatDatetime,
  InvalidMessage,
  isKey,
  sourceProblem,
} from '../../../packages/sequencer/src/sources/index.js';
import { refuseIf, target } from '../target.js';
import { BINARY_TARGETS } from './binary-payloads.js';
import { fieldsOf, TEXT_TARGETS } from './payloads.js';

const VALUE = 'property:value';

/** Reads the input as a user property. */
const asProperty =
  <Result>(read: (fields: Fields) => Result) =>
  (input: Buffer) =>
    read({ ...fieldsOf(Buffer.alloc(0)), userProperty: () => input.toString() });

const numbers = target<number>({
  name: 'numbers',
  seeds: ['0', '001000', ' +1000.0 ', '4.2e1', '9007199254740991', '12000E-3'],
  words: [...'.eE-+09'],
  refusals: [InvalidMessage],
  read: asProperty(compileSequence(VALUE, 'number')),
  checkResult(number, input) {
    assert.ok(Number.isSafeInteger(number) && number >= 0, 'the number is out of range');
    assert.ok(number === Number(input.toString()), 'Number reads another number');
  },
});

const flags = target<boolean>({
  name: 'flags',
  seeds: ['true', ' YES', '1', 'False', 'no', '0'],
  refusals: [InvalidMessage],
  read: asProperty(compileFlag(VALUE)),
  checkResult: (flag, input) =>
    assert.match(input.toString(), flag ? /^\s*(true|yes|1)\s*$/i : /^\s*(false|no|0)\s*$/i),
});

const DATETIMES = [
  '2026-01-31T09:30:00Z',
  '2024-02-29T23:59:59.999-11:30',
  '2026-01-31 10:30:00,123456789 +0100',
  '20260131T093000Z',
  '2026-01-31T10:30+01:00[Europe/Paris]',
  '2016-12-31T23:59:60Z',
  '1970-01-01T00:00:00Z',
];
const DATETIME_WORDS = [...'TZ:-+. ', '24', '60', '29', '31', '00', '2254', '1969', ' CET'];
/** The one form that ECMAScript defines for `Date.parse`, less the leap second. */
const STANDARD_DATETIME = /^\d{4}-\d\d-\d\dT\d\d:\d\d(:[0-5]\d(\.\d{3})?)?(Z|[+-]\d\d:\d\d)$/;

const readDatetime = asProperty(compileSequence(VALUE, 'datetime'));

const datetimes = target({
  name: 'datetimes',
  seeds: DATETIMES,
  words: DATETIME_WORDS,
  refusals: [InvalidMessage],
  read: readDatetime,
  checkResult(microseconds, input) {
    assert.equal(readDatetime(Buffer.from(formatDatetime(microseconds))), microseconds, 'writing changes it');
    if (STANDARD_DATETIME.test(input.toString()))
      assert.equal(microseconds, Date.parse(input.toString()) * 1000, 'Date reads another time');
  },
});

/** Clocks change by an hour in Berlin and by half of one on Lord Howe Island. Apia left out a whole day. */
const ZONES = ['Europe/Berlin', 'Australia/Lord_Howe', 'Pacific/Apia'].map((timeZone) => ({
  read: asProperty(compileSequence(VALUE, 'datetime', timeZone)),
  // Swedish writes dates as ISO 8601 does.
  clock: new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'medium' }),
}));

const localTimes = target({
  name: 'local-times',
  seeds: ['2026-03-29 02:30:00', '2026-10-25 02:30:00', '2026-04-05 01:45:00', '2011-12-30 12:00:00'],
  words: [...'0123456789'],
  refusals: [InvalidMessage],
  read: (input) => ZONES.map(({ read, clock }) => ({ instant: read(input) / 1000, clock })),
  checkResult(readings, input) {
    const written = input.toString();
    if (!/^\d{4}-\d\d-\d\d ([01]\d|2[0-3]):\d\d:[0-5]\d$/.test(written)) return;
    for (const { instant, clock } of readings) {
      // A time that the clocks jumped over is read as so much later, and no instant shows it.
      const jump = Date.parse(`${clock.format(instant)}Z`) - Date.parse(`${written}Z`);
      assert.ok(
        jump === 0 || (jump > 0 && clock.format(instant - jump) < written),
        'Intl shows another time',
      );
    }
  },
});

const timestamps = target<number>({
  name: 'timestamps',
  seeds: [
    ...['1700000000', '1700000000.75', '1700000000123', '1700000000123456.5', '1700000000123456789', '1.7e9'],
    ...DATETIMES.slice(0, 2),
  ],
  words: [...'.eE-+09', '000'],
  refusals: [InvalidMessage],
  read: asProperty(compileSequence(VALUE, 'timestamp')),
  checkResult(microseconds, input) {
    assert.ok(Number.isSafeInteger(microseconds) && microseconds >= 0, 'the time is out of range');
    const number = Number(input.toString());
    if (Number.isNaN(number)) return assert.equal(microseconds, readDatetime(input));
    const isNear = (scale: number) => Math.abs(number * scale - microseconds) <= 2;
    assert.ok([1e6, 1e3, 1, 1e-3].some(isNear), 'the time is not the number in any unit');
  },
});

const PAYLOADS = [...TEXT_TARGETS, ...BINARY_TARGETS].flatMap(({ seeds }) =>
  seeds.slice(0, 1).map((seed) => Buffer.from(seed)),
);

const sources = target({
  name: 'sources',
  seeds: [
    ...['topic', 'topic:1', 'clientId', 'property:n', 'json:a.b[0].c', 'json:["a.b"][1]'],
    ...['xml:/m/x:item[2]/@id', 'xml:/m/größe', 'protobuf:2.1', 'protobuf:5.1:timestamp', 'protobuf:1:sint'],
    ...[
      'cbor:a[1].c',
      'msgpack:["a"][1].c',
      'bytes:0:u16le',
      'bytes:3:f64be',
      'bytes:1:text8',
      'bytes:2:hex4',
    ],
  ],
  words: [...'.[]"/@:$'],
  read: (input) => refuseIf(sourceProblem(input.toString())),
  checkResult(_, input) {
    const read = compileKey(input.toString());
    for (const payload of PAYLOADS) {
      try {
        assert.ok(isKey(read(fieldsOf(payload))), 'what it reads is no key');
      } catch (error) {
        if (!(error instanceof InvalidMessage)) throw error;
      }
    }
  },
});

export const VALUE_TARGETS = [sources, numbers, flags, datetimes, localTimes, timestamps];
