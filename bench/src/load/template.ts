import type { Socket } from 'node:net';

/** Only this much of a packet is made anew. The rest is padding, which every write shares. */
const COPIED_BYTES = 512;

/** A packet with blanks near its start. */
export class Template {
  readonly #head: Buffer;
  readonly #tail: Buffer;

  constructor(
    packet: Buffer,
    /** Fills in the blanks of the copy that begins at `start`. */
    private readonly fill: (bytes: Buffer, start: number) => void,
  ) {
    this.#head = packet.subarray(0, COPIED_BYTES);
    this.#tail = packet.subarray(COPIED_BYTES);
  }

  /** Sends that many copies in one write. */
  write(socket: Socket, count: number): void {
    const [head, tail] = [this.#head, this.#tail];
    const heads = Buffer.allocUnsafe(count * head.length);
    for (let start = 0; start < heads.length; start += head.length) {
      heads.set(head, start);
      this.fill(heads, start);
    }
    if (tail.length === 0) {
      socket.write(heads);
      return;
    }
    socket.cork();
    for (let start = 0; start < heads.length; start += head.length) {
      socket.write(heads.subarray(start, start + head.length));
      socket.write(tail);
    }
    socket.uncork();
  }
}
