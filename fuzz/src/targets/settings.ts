import assert from 'node:assert/strict';
import {
  bytes,
  decodeText,
  describeProblem,
  duration,
  EncodingError,
  explain,
  milliseconds,
  size,
} from '@seriatim/settings';
import type { z } from 'zod';
import { hostProblem, isHostAllowed } from '../../../packages/connectors/src/hosts.js';
import { destinationSettings } from '../../../packages/sequencer/src/settings/destination.js';
import { opinionOf, Refused, refuseIf, target } from '../target.js';

/** The settings as the product takes them. Throws `Refused` with the longest of their problems. */
export function explained<Schema extends z.ZodType>(schema: Schema, written: unknown): z.output<Schema> {
  const result = explain(schema, written);
  if (result.ok) return result.value;
  throw new Refused(result.problems.map(describeProblem).sort((a, b) => b.length - a.length)[0]);
}

const quantity = (
  name: string,
  schema: z.ZodString,
  measure: (text: string) => number,
  factors: Record<string, number>,
) =>
  target({
    name,
    seeds: Object.keys(factors).flatMap((unit) => [`30${unit}`, `1024.125 ${unit}`]),
    words: [...Object.keys(factors), '.', '9', '0'],
    read: (input) => measure(explained(schema, input.toString())),
    checkResult(amount, input) {
      const unit = input
        .toString()
        .replace(/[\d. i]/g, '')
        .toUpperCase();
      const factor = Object.entries(factors).find(([each]) => each.toUpperCase() === unit)?.[1] ?? Number.NaN;
      const roughly = Number.parseFloat(input.toString()) * factor;
      assert.ok(Number.isSafeInteger(amount), 'the amount is not whole');
      assert.ok(Math.abs(amount - roughly) <= 1 + roughly * 1e-15, 'the amount is wrong');
    },
  });

const TEXT = 'topic,größe\r\nsensors/7,😀\n';

function utf32(text: string): Buffer {
  return Buffer.from(Uint32Array.from([...text], (character) => character.codePointAt(0) ?? 0).buffer);
}

/** The text in UTF-8, and in UTF-16 and UTF-32 of both byte orders. */
export const encodingsOf = (text: string) => [
  Buffer.from(text),
  Buffer.from(text, 'utf16le'),
  Buffer.from(text, 'utf16le').swap16(),
  utf32(text),
  utf32(text).swap32(),
];

const text = target({
  name: 'text',
  seeds: [TEXT, `\uFEFF${TEXT}`].flatMap(encodingsOf),
  refusals: [EncodingError],
  read: decodeText,
  checkResult(decoded, input) {
    assert.ok(
      encodingsOf(decoded).some((encoded) => input.subarray(input.length - encoded.length).equals(encoded)),
      'the text is not what the bytes say in any encoding',
    );
    for (const encoded of encodingsOf(`\uFEFF${decoded}`))
      assert.equal(decodeText(encoded), decoded, 'text with a byte-order mark comes back changed');
  },
});

const DESTINATIONS = [
  { topics: ['a/#'], stamp: true, start: 0, key: ['topic:1', 'json:a.b'], maxBytes: '1MB' },
  {
    topics: ['a/+'],
    mode: 'standard',
    sequence: 'json:n',
    start: { when: 'xml:/a/@b' },
    end: { idle: '1m' },
  },
  { topics: ['a'], mode: 'best-effort', sequence: 'property:t', sequenceType: 'datetime', buffer: '10%' },
  { topics: ['a'], groups: { billing: { ack: 'explicit', backoff: '2s', topics: ['a'], maxInFlight: 4 } } },
  { topics: ['a'], groups: { hook: { webhook: { url: 'https://example.com/hook' } } } },
  {
    topics: ['a'],
    mode: 'standard',
    sequence: { firstOf: ['json:fCnt', 'property:n'], default: 0 },
    wrap: { after: 65535, to: 1 },
    epoch: 'json:boot',
    onRestart: 'follow',
  },
  {
    topics: ['a'],
    mode: 'best-effort',
    sequence: 'json:t',
    sequenceType: 'timestamp',
    timeZone: 'Asia/Tokyo',
  },
  { sparkplug: true, topics: ['spBv1.0/plant/#'], id: 'json:id', idScope: 'key', onInvalid: 'discard' },
];

const destination = target({
  name: 'destination',
  seeds: DESTINATIONS.map((settings) => JSON.stringify(settings)),
  words: ['[]', '{}', 'true', '""', ...Object.keys(destinationSettings.shape).map((name) => `"${name}":1,`)],
  mutateInside: mutateJsonValue,
  read: (input) =>
    explained(
      destinationSettings,
      opinionOf(() => JSON.parse(input.toString())),
    ),
  checkResult(settings) {
    const stored = JSON.stringify(settings);
    const again = explained(destinationSettings, JSON.parse(stored));
    assert.deepEqual(
      JSON.parse(JSON.stringify(again)),
      JSON.parse(stored),
      'stored settings come back changed',
    );
  },
});

/** Mutates one of the texts or numbers in some JSON, which stays JSON. */
function mutateJsonValue(input: Buffer, mutate: (content: Buffer) => Buffer): Buffer {
  const json = input.toString();
  const values = [...json.matchAll(/"([^"\\]*)"|\d+/g)];
  const chosen = values[mutate(input).reduce((sum, byte) => sum + byte, 0) % values.length];
  if (!chosen) return mutate(input);
  const mutant = mutate(Buffer.from(chosen[1] ?? chosen[0])).toString();
  const isJson = opinionOf(() => JSON.parse(mutant)) !== undefined;
  const [before, after] = [json.slice(0, chosen.index), json.slice(chosen.index + chosen[0].length)];
  return Buffer.from(before + (isJson ? mutant : JSON.stringify(mutant)) + after);
}

const allowedHosts = target({
  name: 'allowed-hosts',
  seeds: ['api.example.com', '*.example.com', '192.0.2.5:8443', '[2001:db8::1]:80'],
  words: ['*.', ':', '.', '[', ']', '0x', 'xn--'],
  read: (input) => refuseIf(hostProblem(input.toString())),
  checkResult(_, input) {
    const entry = input.toString();
    const named = opinionOf(() => new URL(`http://${entry.replace('*', 'any')}`));
    if (named) assert.ok(isHostAllowed(named, [entry]), 'an entry does not allow its own host');
  },
});

export const SETTINGS_TARGETS = [
  quantity('durations', duration, milliseconds, { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 }),
  quantity('sizes', size, bytes, { B: 1, KB: 2 ** 10, MB: 2 ** 20, GB: 2 ** 30 }),
  text,
  destination,
  allowedHosts,
];
