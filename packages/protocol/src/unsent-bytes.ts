import { NO_BYTES } from './wire.js';

/** A turn's first buffer has the size of the turn before, and doubles when it is full, within these bounds. */
const MIN_BUFFER_BYTES = 64;
const MAX_BUFFER_BYTES = 64 * 1024;

/** What has been written for a client in this turn, as a list of pieces, so that a long turn is not copied again. */
export class UnsentBytes {
  length = 0;
  /** Where `reserve` makes room. Its bytes from `#start` to `#end` are not in a piece yet. */
  buffer = NO_BYTES;
  #start = 0;
  #end = 0;
  #pieces: Buffer[] | undefined;
  #borrowedBytes = 0;
  #lastTurnBytes = 0;

  /** Returns the offset in `buffer` at which the caller must write that many bytes. */
  reserve(bytes: number): number {
    if (this.#end + bytes > this.buffer.length) this.#makeRoom(bytes);
    this.length += bytes;
    this.#end += bytes;
    return this.#end - bytes;
  }

  /** Adds bytes without copying them, so they must never change. */
  borrow(bytes: Buffer): void {
    this.#endPiece();
    this.#add(bytes);
    this.length += bytes.length;
    this.#borrowedBytes += bytes.length;
  }

  /** Hands over all of it, and keeps no buffer. */
  take(): Buffer[] {
    if (this.length === 0) return [];
    this.#replaceBuffer(NO_BYTES);
    const pieces = this.#pieces ?? [];
    this.#pieces = undefined;
    this.#lastTurnBytes = this.length - this.#borrowedBytes;
    this.#borrowedBytes = 0;
    this.length = 0;
    return pieces;
  }

  /** A short turn stays in one piece, since copying it costs less than writing several. */
  #makeRoom(bytes: number): void {
    const { buffer } = this;
    const needed = this.#end - this.#start + bytes;
    if (needed > MAX_BUFFER_BYTES) {
      this.#replaceBuffer(Buffer.allocUnsafe(Math.max(bytes, MAX_BUFFER_BYTES)));
      return;
    }
    const size = Math.max(needed, 2 * buffer.length, this.#lastTurnBytes, MIN_BUFFER_BYTES);
    this.buffer = Buffer.allocUnsafe(Math.min(size, MAX_BUFFER_BYTES));
    this.#end = this.#end > this.#start ? buffer.copy(this.buffer, 0, this.#start, this.#end) : 0;
    this.#start = 0;
  }

  #replaceBuffer(buffer: Buffer): void {
    this.#endPiece();
    this.buffer = buffer;
    this.#start = 0;
    this.#end = 0;
  }

  #endPiece(): void {
    if (this.#end > this.#start) this.#add(this.buffer.subarray(this.#start, this.#end));
    this.#start = this.#end;
  }

  #add(piece: Buffer): void {
    if (this.#pieces) this.#pieces.push(piece);
    else this.#pieces = [piece];
  }
}
