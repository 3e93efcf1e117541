import { NO_BYTES } from './wire.js';

/**
 * What a client has sent and has not been read yet. A packet that lies within one chunk is read from there.
 * Only one that spans chunks is copied, into a buffer that grows to the packet's own size.
 */
export class UnreadBytes {
  /** The next bytes lie from `start` to `end`. Only a buffer made here has room after `end`. */
  buffer = NO_BYTES;
  start = 0;
  end = 0;
  #isMadeHere = false;
  /** The chunks that follow. */
  readonly #later: Buffer[] = [];

  get length(): number {
    return this.#later.reduce((sum, chunk) => sum + chunk.length, this.end - this.start);
  }

  push(chunk: Buffer): void {
    if (this.start === this.end) this.#hold(chunk);
    else if (chunk.length > 0) this.#later.push(chunk);
  }

  /** Whether the next packet, which ends there, fills a buffer that nothing else uses. */
  isAlone(packetEnd: number): boolean {
    return this.#isMadeHere && this.start === 0 && packetEnd === this.buffer.length;
  }

  /** Adds to `buffer` more of the next `wantedBytes`, which it does not have in full. False if no more have come. */
  gather(wantedBytes: number): boolean {
    const chunk = this.#later[0];
    if (chunk === undefined) {
      // A quiet connection must not keep a big chunk alive.
      if (!this.#isMadeHere) this.#makeRoom(wantedBytes, 0);
      return false;
    }
    const count = Math.min(chunk.length, wantedBytes - (this.end - this.start));
    if (count > this.buffer.length - this.end) this.#makeRoom(wantedBytes, count);
    this.end += chunk.copy(this.buffer, this.end, 0, count);
    if (count < chunk.length) this.#later[0] = chunk.subarray(count);
    else this.#later.shift();
    return true;
  }

  /** Lets go of all before that place in `buffer`. */
  skipTo(at: number): void {
    if (at < this.end) this.start = at;
    else this.#hold(this.#later.shift() ?? NO_BYTES);
  }

  clear(): void {
    this.#later.length = 0;
    this.#hold(NO_BYTES);
  }

  /** Doubling keeps the copying linear. An announced length reserves nothing: only bytes that came do. */
  #makeRoom(wantedBytes: number, comingBytes: number): void {
    const buffer = Buffer.allocUnsafe(Math.min(wantedBytes, 2 * (this.end - this.start + comingBytes)));
    this.end = this.buffer.copy(buffer, 0, this.start, this.end);
    this.start = 0;
    this.buffer = buffer;
    this.#isMadeHere = true;
  }

  #hold(chunk: Buffer): void {
    this.buffer = chunk;
    this.start = 0;
    this.end = chunk.length;
    this.#isMadeHere = false;
  }
}
