import assert from 'node:assert/strict';
import { isIP } from 'node:net';
import { limits } from '../../../packages/broker/src/listeners/limits.js';
import { BadProxyHeader, parseProxyHeader } from '../../../packages/broker/src/listeners/proxy-header.js';
import { Refused, target } from '../target.js';

const INCOMPLETE = 'it waits for more bytes';
const V2_LENGTH_AT = 14;

function withLength(head: Buffer, body: Buffer): Buffer {
  return Buffer.concat([head.subarray(0, V2_LENGTH_AT), Buffer.of(body.length >> 8, body.length), body]);
}

const version2 = (command: number, family: number, body: string) =>
  withLength(
    Buffer.from([...Buffer.from('\r\n\r\n\0\r\nQUIT\n'), command, family]),
    Buffer.from(body, 'hex'),
  );

export const proxy = target({
  name: 'proxy',
  seeds: [
    'PROXY TCP4 192.0.2.1 198.51.100.20 56324 1883\r\n\x10\x0c',
    'PROXY TCP6 2001:db8:0:0:0:0:0:1 ::ffff:192.0.2.1 65535 0\r\n',
    'PROXY TCP6 ::ffff:192.0.2.1 ::1 1 2\r\n',
    'PROXY UNKNOWN\r\n',
    version2(0x20, 0x00, ''),
    version2(0x21, 0x11, 'c0000201c6336414dc04075b0100046d717474'),
    version2(0x21, 0x21, `20010db8${'00'.repeat(11)}01${'00'.repeat(15)}01dc04075b`),
    version2(0x21, 0x31, '2f'.repeat(216)),
  ],
  words: [':', '::', '.', ' ', '\r\n', '%eth0', 'TCP6', 'ffff:', '0:', '1.2.3.4'],
  mutateInside: (input, mutate) =>
    input[0] === 0x0d
      ? withLength(input, mutate(input.subarray(V2_LENGTH_AT + 2)))
      : Buffer.concat([
          Buffer.from('PROXY '),
          mutate(input.subarray('PROXY '.length, -2)),
          Buffer.from('\r\n'),
        ]),
  refusals: [BadProxyHeader],
  read(input) {
    const header = parseProxyHeader(input);
    if (!header) throw new Refused(INCOMPLETE);
    return header;
  },
  checkRefusal(reason, input) {
    if (reason === INCOMPLETE) assert.ok(input.length < limits.proxyHeaderBytes, 'it waits beyond its limit');
    else assert.throws(() => parseProxyHeader(Buffer.concat([input, Buffer.from('\r\n')])), BadProxyHeader);
  },
  checkResult(header, input) {
    assert.ok(header.address === undefined || isIP(header.address), 'the address is no IP address');
    assert.deepEqual(
      parseProxyHeader(input.subarray(0, header.length)),
      header,
      'what follows changes the header',
    );
    for (let cut = 0; cut < header.length; cut++)
      assert.equal(
        parseProxyHeader(input.subarray(0, cut)),
        undefined,
        'a part of a header is taken for all',
      );
  },
});
