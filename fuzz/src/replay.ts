// An input as one word of a command line: hexadecimal, or `z` and compressed hexadecimal if it is long.
import { deflateSync, inflateSync } from 'node:zlib';
import { opinionOf } from './target.js';

const LONGEST_PLAIN_BYTES = 200;

export function writeInput(input: Buffer): string {
  return input.length > LONGEST_PLAIN_BYTES
    ? `z${deflateSync(input).toString('hex')}`
    : input.toString('hex');
}

export function readInput(word: string): Buffer | undefined {
  const [, isCompressed, hex] = /^(z?)([\da-f]*)$/i.exec(word) ?? [];
  if (hex === undefined || hex.length % 2 === 1) return undefined;
  const bytes = Buffer.from(hex, 'hex');
  return isCompressed ? opinionOf(() => inflateSync(bytes)) : bytes;
}
