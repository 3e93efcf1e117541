import { isIPv4, isIPv6, SocketAddress } from 'node:net';
import { limits } from './limits.js';

export interface ProxyHeader {
  /** In bytes. What follows is the client's own. */
  length: number;
  /** Missing when the balancer speaks for itself, or for a client that has no IP address. */
  address?: string;
}

export class BadProxyHeader extends Error {
  override readonly name = 'BadProxyHeader';
}

const V1_SIGNATURE = Buffer.from('PROXY ');
const V2_SIGNATURE = Buffer.from('\r\n\r\n\0\r\nQUIT\n');
const V2_FIXED_BYTES = 16;
const V2_LOCAL = 0x20;
const V2_PROXY = 0x21;
const V2_IPV4_STREAM = 0x11;
const V2_IPV6_STREAM = 0x21;
/** The bytes that the addresses take, by family and protocol: unspecified, IPv4, IPv6 and Unix. */
const V2_ADDRESS_BYTES = new Map([
  [0x00, 0],
  [V2_IPV4_STREAM, 12],
  [0x12, 12],
  [V2_IPV6_STREAM, 36],
  [0x22, 36],
  [0x31, 216],
  [0x32, 216],
]);

/** Reads the PROXY header, version 1 or 2, at the start of `bytes`. Returns nothing if more bytes are needed. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader | undefined {
  if (couldStartWith(bytes, V1_SIGNATURE)) return parseV1(bytes);
  if (couldStartWith(bytes, V2_SIGNATURE)) return parseV2(bytes);
  throw new BadProxyHeader('this port needs a PROXY header, and none came');
}

function couldStartWith(bytes: Buffer, signature: Buffer): boolean {
  const length = Math.min(bytes.length, signature.length);
  return bytes.subarray(0, length).equals(signature.subarray(0, length));
}

function parseV1(bytes: Buffer): ProxyHeader | undefined {
  const end = bytes.subarray(0, limits.proxyLineBytes).indexOf('\r\n');
  if (end < 0) {
    if (bytes.length < limits.proxyLineBytes) return undefined;
    throw new BadProxyHeader(`the PROXY line is longer than ${limits.proxyLineBytes} bytes`);
  }
  const length = end + 2;
  const [, family, source = '', target = '', ...ports] = bytes.toString('latin1', 0, end).split(' ');
  if (family === 'UNKNOWN') return { length };
  if (family !== 'TCP4' && family !== 'TCP6')
    throw new BadProxyHeader('the PROXY line has an unknown family');
  const isAddress = family === 'TCP4' ? isIPv4 : isZonelessIPv6;
  if (!isAddress(source) || !isAddress(target)) throw new BadProxyHeader('the PROXY line has a bad address');
  if (ports.length !== 2 || !ports.every(isPort)) throw new BadProxyHeader('the PROXY line has a bad port');
  return { length, address: family === 'TCP4' ? source : shortestIPv6(source) };
}

function parseV2(bytes: Buffer): ProxyHeader | undefined {
  if (bytes.length < V2_FIXED_BYTES) return undefined;
  const command = bytes.readUInt8(12);
  const family = bytes.readUInt8(13);
  const length = V2_FIXED_BYTES + bytes.readUInt16BE(14);
  if (command !== V2_LOCAL && command !== V2_PROXY)
    throw new BadProxyHeader('the PROXY header has an unknown version or command');
  if (length > limits.proxyHeaderBytes)
    throw new BadProxyHeader(`the PROXY header is longer than ${limits.proxyHeaderBytes} bytes`);
  if (bytes.length < length) return undefined;
  if (command === V2_LOCAL) return { length };

  const addresses = bytes.subarray(V2_FIXED_BYTES, length);
  const needed = V2_ADDRESS_BYTES.get(family);
  if (needed === undefined) throw new BadProxyHeader('the PROXY header has an unknown family');
  if (addresses.length < needed) throw new BadProxyHeader('the PROXY header is too short for its addresses');
  if (family === V2_IPV4_STREAM) return { length, address: addresses.subarray(0, 4).join('.') };
  if (family !== V2_IPV6_STREAM) return { length };
  const groups = Array.from({ length: 8 }, (_, index) => addresses.readUInt16BE(2 * index).toString(16));
  return { length, address: shortestIPv6(groups.join(':')) };
}

const isPort = (text: string) => /^(0|[1-9]\d{0,4})$/.test(text) && Number(text) <= 65_535;
const isZonelessIPv6 = (text: string) => isIPv6(text) && !text.includes('%');
const shortestIPv6 = (address: string) => new SocketAddress({ address, family: 'ipv6' }).address;
