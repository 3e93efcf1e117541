import { isIP } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { limits } from '../src/listeners/limits.js';
import { BadProxyHeader, parseProxyHeader } from '../src/listeners/proxy-header.js';

const RUNS = { seed: 20_261_220, numRuns: 500 };

const v1 = (line) => Buffer.from(`PROXY ${line}\r\n`);
function v2(command, family, body) {
  const fixed = [...Buffer.from('0d0a0d0a000d0a515549540a', 'hex'), command, family];
  return Buffer.from([...fixed, body.length >> 8, body.length & 255, ...body]);
}

const some = (length) => fc.uint8Array({ minLength: length, maxLength: length });
const extra = fc.uint8Array({ maxLength: 40 });
const port = fc.nat(65_535);
// No group is zero, so that the text is already in its shortest form.
const groups = fc.array(fc.integer({ min: 1, max: 65_535 }), { minLength: 8, maxLength: 8 });
const text = (ip) => ip.map((group) => group.toString(16)).join(':');
const raw = (ip) => ip.flatMap((group) => [group >> 8, group & 255]);

/** A header, and the address that it gives. */
const headers = fc.oneof(
  fc.tuple(fc.ipV4(), fc.ipV4(), port, port).map((parts) => [v1(`TCP4 ${parts.join(' ')}`), parts[0]]),
  fc.tuple(groups, groups, port).map(([a, b, p]) => [v1(`TCP6 ${text(a)} ${text(b)} ${p} 1`), text(a)]),
  fc.constantFrom([v1('UNKNOWN'), undefined], [v1('UNKNOWN ::1 ::1 1 2'), undefined]),
  fc.tuple(some(4), some(8), extra).map(([a, b, c]) => [v2(0x21, 0x11, [...a, ...b, ...c]), a.join('.')]),
  fc.tuple(groups, some(20), extra).map(([a, b, c]) => [v2(0x21, 0x21, [...raw(a), ...b, ...c]), text(a)]),
  fc.tuple(fc.nat(255), extra).map(([family, body]) => [v2(0x20, family, body), undefined]),
  some(216).map((paths) => [v2(0x21, 0x31, paths), undefined]),
);

test('a header gives its address once it is whole, wherever it is split and whatever follows', () => {
  fc.assert(
    fc.property(headers, extra, ([header, address], following) => {
      for (let cut = 0; cut < header.length; cut++)
        expect(parseProxyHeader(header.subarray(0, cut))).toBeUndefined();
      expect(parseProxyHeader(Buffer.concat([header, following]))).toEqual({
        length: header.length,
        address,
      });
    }),
    RUNS,
  );
});

test('within the bound, a corrupted header is refused or gives a real address', () => {
  const damage = fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(headers, damage, ([header], changes) => {
      const bytes = Buffer.concat([header], limits.proxyHeaderBytes);
      for (const [at, value] of changes) bytes[at % header.length] = value;
      let parsed: ReturnType<typeof parseProxyHeader>;
      try {
        parsed = parseProxyHeader(bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(BadProxyHeader);
        return;
      }
      expect(parsed.length).toBeLessThanOrEqual(bytes.length);
      if (parsed.address !== undefined) expect(isIP(parsed.address)).not.toBe(0);
    }),
    { ...RUNS, numRuns: 5000 },
  );
});

test.for([
  ['the first byte of CONNECT', Buffer.from([0x10]), /needs a PROXY header/],
  ['an endless line', Buffer.from('PROXY '.padEnd(107, 'x')), /longer than 107/],
  ['UDP in version 1', v1('UDP4 127.0.0.1 127.0.0.1 1 2'), /family/],
  ['an address of the other family', v1('TCP4 ::1 ::1 1 2'), /address/],
  ['a port out of range', v1('TCP4 127.0.0.1 127.0.0.1 65536 2'), /port/],
  ['a missing port', v1('TCP4 127.0.0.1 127.0.0.1 1'), /port/],
  ['version 3', v2(0x31, 0x11, Buffer.alloc(12)), /version/],
  ['an unknown family', v2(0x21, 0x41, Buffer.alloc(12)), /family/],
  ['addresses cut short', v2(0x21, 0x21, Buffer.alloc(12)), /too short/],
  ['a length over the bound', v2(0x21, 0x11, Buffer.alloc(5000)).subarray(0, 16), /longer than 4096/],
])('%s is refused', ([, bytes, cause]) => {
  expect(() => parseProxyHeader(bytes)).toThrow(cause);
});
