// The readers of text payloads. Each is asked for one value, and another parser's opinion is taken where there is one.
import assert from 'node:assert/strict';
import { isUtf8 } from 'node:buffer';
import { deflateSync, gzipSync, unzipSync } from 'node:zlib';
import {
  compileKey,
  type Fields,
  InvalidMessage,
  isKey,
  type SourceSetting,
} from '../../../packages/sequencer/src/sources/index.js';
import { opinionOf, type Target, target } from '../target.js';
import { encodingsOf } from './settings.js';

export const fieldsOf = (payload: Buffer, topic = 'a/b'): Fields => ({
  topic,
  payload,
  clientId: 'c',
  userProperty: () => undefined,
});

interface Format extends Pick<Target, 'name' | 'seeds' | 'words' | 'mutateInside'> {
  source: SourceSetting | SourceSetting[];
  /** What another parser finds at the source. It may throw. */
  theyRead?(input: Buffer): unknown;
}

/** The limit on nesting is the one reason to refuse a value that another parser reads. */
const LIMITS = /nested more than/;

export function payloadTarget({ source, theyRead, ...format }: Format) {
  const read = compileKey(source);
  const theirs = (input: Buffer) => opinionOf(() => theyRead?.(input));
  return target({
    ...format,
    refusals: [InvalidMessage],
    read: (input) => read(fieldsOf(input)),
    checkResult(key, input) {
      assert.ok(isKey(key), 'the value is no key');
      const value = theirs(input);
      if (typeof value === 'number') assert.ok(Number(key) === value, 'another parser reads another number');
      else if (value !== undefined) assert.equal(key, String(value), 'another parser reads another value');
    },
    checkRefusal(reason, input) {
      const value = theirs(input);
      const isGood = typeof value === 'string' ? isKey(value) : Number.isSafeInteger(value) && value !== 0;
      assert.ok(!isGood || LIMITS.test(reason), `another parser reads what is refused: ${reason}`);
    },
  });
}

const JSON_TEXT = '{"s":"\\"[1e3","a":{"b":[null,{"c":"pump-é😀"}]},"t":[true,-0.5e-3]}';

const JSON_SOURCE = 'json:a.b[1].c';

function readByJsonParse(input: Buffer): unknown {
  const { b } = isUtf8(input) && JSON.parse(input.toString()).a;
  return Array.isArray(b) ? b[1].c : undefined;
}

const json = payloadTarget({
  name: 'json',
  source: JSON_SOURCE,
  seeds: [
    ...encodingsOf(JSON_TEXT),
    ...['42', '007', '-4.20e1', '12345678901234567890123', '0.1000000000000000001', 'true', '"\\u00e9"'].map(
      (value) => `{"a":{"b":[1,{"c":1,"c":${value}}]},"n":1.5}`,
    ),
    '{"t":NaN,"s":"\\x\n","a":{"b":[-inf,{"c":7}]}}',
  ],
  words: [...'{}[]",:.e-', '{"a":', '\\"', '\\u', 'NaN', '-Infinity', '\uFEFF', '\0'],
  theyRead: readByJsonParse,
});

const readNeighbour = compileKey('json:n');

/** The input is the value of a field that the source does not read. */
const jsonNeighbours = target({
  name: 'json-neighbours',
  seeds: ['NaN', '-Infinity', '007', '1.#INF', '"a\nb\\q"', '[nan,{"x":+1.}]'],
  words: [...'"\\.e-+0', '\\u', '\uFEFF', '\0'],
  refusals: [InvalidMessage],
  read: (input) =>
    readNeighbour(fieldsOf(Buffer.concat([Buffer.from('{"t":'), input, Buffer.from(',"n":7}')]))),
  checkResult: (key) => assert.equal(key, '7', 'another field changes the value'),
  checkRefusal: (_, input) =>
    assert.doesNotMatch(input.toString(), /^([\w.+#-]+|"[^"\\]*")$/, 'another field spoils the message'),
});

const compressed = payloadTarget({
  name: 'compressed',
  source: JSON_SOURCE,
  seeds: [gzipSync(JSON_TEXT), deflateSync(JSON_TEXT), deflateSync(JSON_TEXT, { level: 0, windowBits: 9 })],
  words: [gzipSync(' '), gzipSync(Buffer.alloc(2 ** 20, ' '))],
  mutateInside: (input, mutate) =>
    (input[0] === 0x1f ? gzipSync : deflateSync)(mutate(Buffer.from(JSON_TEXT))),
  theyRead: (input) => readByJsonParse(unzipSync(input, { maxOutputLength: 2 ** 20 })),
});

const XML_TEXT =
  '<x:m xmlns:x="u"><item/><item id="1"><!-- c --><id> <![CDATA[pump]]>&amp;&#233; </id></item></x:m>';

const xml = payloadTarget({
  name: 'xml',
  source: 'xml:/m/item[2]/id',
  seeds: [
    ...encodingsOf(XML_TEXT),
    Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${XML_TEXT.replace('pump', 'größe')}`, 'latin1'),
    `<!DOCTYPE m [<!ENTITY e "x">]>${XML_TEXT}`,
  ],
  words: [
    '<a>',
    '</a>',
    '<item/>',
    '<id>7</id>',
    '&e;',
    '&#x',
    ' a="1"',
    '<![CDATA[',
    ']]>',
    'shift_jis',
    'utf-16',
  ],
});

export const TEXT_TARGETS = [json, jsonNeighbours, compressed, xml];
