import { crc32 } from 'node:zlib';
import type { Message } from '@seriatim/protocol';

/**
 * Four ASCII characters that stand for a message's topic and payload, so that a resend can be told from another
 * message with its number. Keys store them (see lua/intake/standard/prints.lua), so they must never change.
 * `salt` has what else tells messages apart, and may not be in the payload.
 */
export function printOf({ bytes, topicEnd, payload }: Message, salt: number): string {
  let hash = crc32(payload, crc32(bytes.subarray(0, topicEnd), salt >>> 0));
  // A key keeps only the start of some prints. CRC alone could leave that the same in every message of a device.
  hash = Math.imul(hash ^ (hash >>> 16), 0x85eb_ca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2_ae35);
  hash = (hash ^ (hash >>> 16)) >>> 0;
  // A print that starts with 0 is unknown, and one that starts with 127 is void.
  return String.fromCharCode(1 + ((hash >>> 21) % 126), (hash >>> 14) & 127, (hash >>> 7) & 127, hash & 127);
}
