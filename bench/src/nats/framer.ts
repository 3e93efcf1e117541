/** Enough of a body for the key and number that begin a payload, or for an answer's error. */
const HEAD_BYTES = 512;
const LINE_END = 0x0a;
const CRLF_BYTES = 2;

export interface Reader {
  /** A whole MSG: the words of its first line, and the start of its body, which is used again after the call. */
  message(words: string[], head: Buffer): void;
  /** Any other line, such as `PING`. */
  control(line: string): void;
}

/** Cuts a NATS server's stream into lines and messages. */
export class Framer {
  readonly #head = Buffer.allocUnsafe(HEAD_BYTES);
  #line = '';
  /** Those of the message whose body is being read. */
  #words: string[] | undefined;
  #bodyBytes = 0;
  #seen = 0;

  constructor(private readonly reader: Reader) {}

  read(chunk: Buffer): void {
    for (let offset = 0; offset < chunk.length; )
      offset = this.#words ? this.#readBody(this.#words, chunk, offset) : this.#readLine(chunk, offset);
  }

  #readLine(chunk: Buffer, offset: number): number {
    const end = chunk.indexOf(LINE_END, offset) + 1;
    this.#line += chunk.toString('latin1', offset, end || chunk.length);
    if (end === 0) return chunk.length;
    const line = this.#line.slice(0, -CRLF_BYTES);
    this.#line = '';
    if (line.startsWith('MSG ')) {
      this.#words = line.split(' ');
      this.#bodyBytes = Number(this.#words.at(-1));
      this.#seen = 0;
    } else this.reader.control(line);
    return end;
  }

  #readBody(words: string[], chunk: Buffer, offset: number): number {
    const end = offset + this.#bodyBytes + CRLF_BYTES - this.#seen;
    if (this.#seen < HEAD_BYTES) chunk.copy(this.#head, this.#seen, offset, end);
    this.#seen += chunk.length - offset;
    if (end > chunk.length) return chunk.length;
    this.#words = undefined;
    this.reader.message(words, this.#head.subarray(0, this.#bodyBytes));
    return end;
  }
}
