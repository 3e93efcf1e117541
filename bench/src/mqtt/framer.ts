export interface Reader {
  /**
   * One packet, once all of it has come. Its body runs from `start` up to `end`, but `bytes` may hold only its
   * head, and is used again after the call.
   */
  packet(header: number, bytes: Buffer, start: number, end: number): void;
  /** The packets of one read have all been given. */
  drained(): void;
}

/** Enough for a delivery's topic and properties, and for the key and number that begin its payload. */
const HEAD_BYTES = 1024;

/** Cuts a stream of bytes into packets. Of one that spans reads it keeps only the head, so large ones cost no copying. */
export class Framer {
  readonly #head = Buffer.allocUnsafe(HEAD_BYTES);
  /** How much has come of the packet that spans reads. */
  #seen = 0;

  read(chunk: Buffer, reader: Reader): void {
    let offset = this.#seen > 0 ? this.#resume(chunk, reader) : 0;
    while (offset < chunk.length) {
      const start = afterLength(chunk, offset + 1);
      const end = start + readLength(chunk, offset + 1);
      if (end > chunk.length) {
        chunk.copy(this.#head, 0, offset);
        this.#seen = chunk.length - offset;
        break;
      }
      reader.packet(chunk[offset] ?? 0, chunk, start, end);
      offset = end;
    }
    reader.drained();
  }

  /** Returns how much of the chunk belongs to the packet that was begun. */
  #resume(chunk: Buffer, reader: Reader): number {
    const before = this.#seen;
    if (before < HEAD_BYTES) chunk.copy(this.#head, before);
    this.#seen += chunk.length;
    const head = this.#head.subarray(0, this.#seen);
    const start = afterLength(head, 1);
    const end = start + readLength(head, 1);
    if (end > this.#seen) return chunk.length;
    this.#seen = 0;
    reader.packet(head[0] ?? 0, head, start, end);
    return end - before;
  }
}

/** Where the variable-length integer at `offset` ends. Past the buffer if it is incomplete. */
function afterLength(bytes: Buffer, offset: number): number {
  let position = offset;
  while ((bytes[position] ?? 0) >= 0x80) position++;
  return position + 1;
}

function readLength(bytes: Buffer, offset: number): number {
  const byte = bytes[offset] ?? 0;
  return byte < 0x80 ? byte : (byte & 0x7f) + 128 * readLength(bytes, offset + 1);
}
