import { limits } from './limits.js';

/** Cuts ever smaller pieces out of an input, for as long as it still fails and there is time. */
export function shrink(input: Buffer, stillFails: (shorter: Buffer) => boolean): Buffer {
  const deadline = performance.now() + limits.shrinkingMs;
  let shortest = input;
  for (let size = Math.ceil(input.length / 2); size > 0; size = size > 8 ? size >> 1 : size - 1) {
    for (let at = 0; at + size <= shortest.length && performance.now() < deadline; ) {
      const shorter = Buffer.concat([shortest.subarray(0, at), shortest.subarray(at + size)]);
      if (stillFails(shorter)) shortest = shorter;
      else at += size;
    }
  }
  return shortest;
}
