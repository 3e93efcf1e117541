import assert from 'node:assert/strict';
import { type Packable, pack, parseAddress, ScriptError, SetupError, unpack } from '@seriatim/store';
import { Packr } from 'msgpackr';
import { hexWords, opinionOf, target } from '../target.js';

const msgpackr = new Packr({ useRecords: false, variableMapSize: true, int64AsType: 'number' });

const VALUES: Packable[] = [
  [[1, false, 'pump-7'], [], 250, true],
  [0, 127, 128, 65_535, 65_536, 2 ** 32, -1, -33, -129, -32_769, -(2 ** 40), 0.5],
  { keys: ['é', 'x'.repeat(40), 'y'.repeat(300)], nested: { deep: [[{}]] } },
  Array.from({ length: 20 }, (_, index) => index),
];

/** msgpackr renames a key `__proto__`, and has its own ways with bytes that are not UTF-8. Zero has no sign in JSON. */
const isComparable = (json: string) => !/__proto__|\uFFFD/.test(json);

export const messagePack = target({
  name: 'redis-msgpack',
  seeds: [
    ...VALUES.flatMap((value) => [pack(value), Buffer.from(msgpackr.pack(value))]),
    Buffer.from(msgpackr.pack([2n ** 40n, 2n ** 63n, -(2n ** 40n)])),
  ],
  words: hexWords('91 81 a1 ca cf d3 db dc dd df'),
  refusals: [ScriptError],
  read: (input) => ({ value: unpack<Packable>(input), withBytes: unpack<Packable>(input, 'bytes') }),
  checkResult({ value, withBytes }, input) {
    const json = JSON.stringify(value);
    assert.equal(JSON.stringify(unpack(pack(value))), json, 'packing changes a value');
    assert.equal(JSON.stringify(unpack(pack(withBytes))), json, 'bytes and text differ');
    if (!isComparable(json)) return;
    assert.equal(JSON.stringify(opinionOf(() => msgpackr.unpack(input))), json, 'msgpackr differs');
  },
});

export const redisUrl = target({
  name: 'redis-url',
  seeds: [
    'redis://localhost',
    'rediss://user:p%40ss@redis.example.com:6380/2',
    'redis+sentinel://:secret@a:26379,[::1]:26380/main',
    'rediss+cluster://a:1,b:2',
  ],
  words: [...'@:/,[]%?#'],
  refusals: [SetupError],
  read: (input) => parseAddress(input.toString()),
  checkRefusal: (reason) => assert.doesNotMatch(reason, /secret/),
  checkResult(address, input) {
    assert.doesNotMatch(address.label, /@/, 'the label shows a login');
    // A password may have characters that would end a URL's host, so the login is taken out.
    const url = opinionOf(() => new URL(input.toString().replace(/(?<=:\/\/).*@/, '')));
    if (url && address.kind === 'server')
      assert.equal(address.endpoint.port, Number(url.port || 6379), 'URL reads another port');
  },
});
