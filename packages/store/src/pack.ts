// The part of MessagePack that Redis's cmsgpack speaks. That library predates the `bin` type, which
// every JavaScript encoder uses for buffers, so here bytes travel as `str`.
import { ScriptError } from './errors.js';

/** An object becomes a Lua table of its fields, less those that are undefined. */
export type Packable = number | string | boolean | Buffer | Attached | readonly Packable[] | Fields;

type Fields = { readonly [name: string]: Packable | undefined };

/** A body that travels as an argument of its own. It is packed as its place among them (see lua/bodies.lua). */
export class Attached {
  constructor(readonly bytes: Buffer) {}
}

/** A string below this length has it in its first byte. */
const SHORT_BYTES = 32;
const SCRATCH_BYTES = 256 * 1024;
const scratch = Buffer.allocUnsafeSlow(SCRATCH_BYTES);

class Packer {
  buffer: Buffer = scratch;
  at = 0;

  constructor(private readonly args: Buffer[]) {}

  value(value: Packable): void {
    if (typeof value === 'number') this.number(value);
    else if (typeof value === 'string') this.text(value);
    else if (typeof value === 'boolean') this.reserve(1)[this.at++] = value ? 0xc3 : 0xc2;
    else if (value instanceof Attached) this.number(this.args.push(value.bytes) - 1);
    else if (Array.isArray(value)) this.array(value);
    else if (value instanceof Uint8Array) this.bytes(value);
    else this.map(value as Fields);
  }

  private number(value: number): void {
    const buffer = this.reserve(9);
    if ((value & 0x7f) === value) {
      buffer[this.at++] = value;
    } else {
      buffer[this.at] = 0xcb;
      this.at = buffer.writeDoubleBE(value, this.at + 1);
    }
  }

  private text(value: string): void {
    if (value.length < SHORT_BYTES && this.shortAscii(value)) return;
    const length = Buffer.byteLength(value);
    this.stringHeader(length);
    this.at += this.buffer.write(value, this.at);
  }

  /** Most text is a short name or key, for which two calls into Node.js cost more than this loop. */
  private shortAscii(value: string): boolean {
    const { length } = value;
    const [buffer, from] = [this.reserve(1 + length), this.at + 1];
    for (let index = 0; index < length; index++) {
      const code = value.charCodeAt(index);
      if (code > 0x7f) return false;
      buffer[from + index] = code;
    }
    buffer[this.at] = 0xa0 | length;
    this.at = from + length;
    return true;
  }

  private bytes(value: Buffer): void {
    this.stringHeader(value.length);
    this.buffer.set(value, this.at);
    this.at += value.length;
  }

  private stringHeader(length: number): void {
    const buffer = this.reserve(5 + length);
    if (length < SHORT_BYTES) {
      buffer[this.at++] = 0xa0 | length;
    } else {
      buffer[this.at] = 0xdb;
      this.at = buffer.writeUInt32BE(length, this.at + 1);
    }
  }

  private array(values: readonly Packable[]): void {
    const buffer = this.reserve(5);
    if (values.length < 16) {
      buffer[this.at++] = 0x90 | values.length;
    } else {
      buffer[this.at] = 0xdd;
      this.at = buffer.writeUInt32BE(values.length, this.at + 1);
    }
    for (const value of values) this.value(value);
  }

  private map(fields: Fields): void {
    const sizeAt = this.at + 1;
    this.reserve(3)[this.at] = 0xde;
    this.at += 3;
    let size = 0;
    for (const name in fields) {
      const value = fields[name];
      if (value === undefined) continue;
      this.text(name);
      this.value(value);
      size++;
    }
    this.buffer.writeUInt16BE(size, sizeAt);
  }

  private reserve(bytes: number): Buffer {
    if (this.at + bytes > this.buffer.length) {
      const larger = Buffer.allocUnsafe(Math.max(this.buffer.length * 2, this.at + bytes + 1024));
      this.buffer.copy(larger, 0, 0, this.at);
      this.buffer = larger;
    }
    return this.buffer;
  }
}

/** Whatever is `Attached` is added to `args`. */
export function pack(value: Packable, args: Buffer[] = []): Buffer {
  const packer = new Packer(args);
  packer.value(value);
  const packed = packer.buffer.subarray(0, packer.at);
  return packer.buffer === scratch ? Buffer.from(packed) : packed;
}

/** Twice the depth to which cmsgpack writes tables. */
const MOST_LEVELS = 32;

const damaged = (cause: string) => new ScriptError(`MessagePack from Redis is damaged: ${cause}`);

class Unpacker {
  private at = 0;
  private levels = 0;

  constructor(
    private readonly buffer: Buffer,
    private readonly strings: 'text' | 'bytes',
  ) {}

  all(): unknown {
    const value = this.value();
    if (this.at < this.buffer.length) throw damaged('more bytes follow its value');
    return value;
  }

  private value(): unknown {
    const type = this.buffer[this.skip(1)] as number;
    if (type < 0x80) return type;
    if (type < 0x90) return this.map(type & 0x0f);
    if (type < 0xa0) return this.array(type & 0x0f);
    if (type < 0xc0) return this.string(type & 0x1f);
    if (type >= 0xe0) return type - 0x100;
    switch (type) {
      case 0xc2:
        return false;
      case 0xc3:
        return true;
      case 0xca:
        return this.buffer.readFloatBE(this.skip(4));
      case 0xcb:
        return this.buffer.readDoubleBE(this.skip(8));
      case 0xcc:
      case 0xcd:
      case 0xce:
        return this.unsigned(1 << (type - 0xcc));
      case 0xcf:
        return this.buffer.readUInt32BE(this.skip(4)) * 2 ** 32 + this.buffer.readUInt32BE(this.skip(4));
      case 0xd0:
      case 0xd1:
      case 0xd2:
        return this.signed(1 << (type - 0xd0));
      case 0xd3:
        return this.signed(4) * 2 ** 32 + this.unsigned(4);
      case 0xd9:
      case 0xda:
      case 0xdb:
        return this.string(this.unsigned(1 << (type - 0xd9)));
      case 0xdc:
      case 0xdd:
        return this.array(this.unsigned(2 << (type - 0xdc)));
      case 0xde:
      case 0xdf:
        return this.map(this.unsigned(2 << (type - 0xde)));
      default:
        throw damaged(`it has the unexpected type 0x${type.toString(16)}`);
    }
  }

  private skip(bytes: number): number {
    this.at += bytes;
    if (this.at > this.buffer.length) throw damaged('it is cut short');
    return this.at - bytes;
  }

  private unsigned(bytes: number): number {
    return this.buffer.readUIntBE(this.skip(bytes), bytes);
  }

  private signed(bytes: number): number {
    return this.buffer.readIntBE(this.skip(bytes), bytes);
  }

  private string(length: number): string | Buffer {
    const start = this.skip(length);
    if (this.strings === 'text') return this.buffer.toString('utf8', start, this.at);
    return this.buffer.subarray(start, this.at);
  }

  /** Each value takes a byte at least, so a count is checked before anything is allocated for it. */
  private enter(values: number): void {
    if (values > this.buffer.length - this.at) throw damaged('it is cut short');
    if (++this.levels > MOST_LEVELS) throw damaged(`it is nested more than ${MOST_LEVELS} levels deep`);
  }

  private array(length: number): unknown[] {
    this.enter(length);
    const values = new Array<unknown>(length);
    for (let index = 0; index < length; index++) values[index] = this.value();
    this.levels--;
    return values;
  }

  private map(size: number): Record<string, unknown> {
    this.enter(2 * size);
    const entries: [string, unknown][] = [];
    for (let index = 0; index < size; index++) entries.push([this.name(), this.value()]);
    this.levels--;
    return Object.fromEntries(entries);
  }

  private name(): string {
    const name = this.value();
    if (typeof name === 'object' && !Buffer.isBuffer(name)) throw damaged('a table is the key of another');
    return String(name);
  }
}

/**
 * `T` is the shape that the packing side promises. Strings come back as text, or as views of `buffer`.
 * Throws ScriptError if the bytes are damaged.
 */
export function unpack<T>(buffer: Buffer, strings: 'text' | 'bytes' = 'text'): T {
  return new Unpacker(buffer, strings).all() as T;
}
