import type { Writable } from 'node:stream';
import { Command } from 'ioredis';

export type Arguments = readonly (string | number | Buffer)[];

/** `$`, up to ten digits, and two line ends. */
const MOST_FRAMING_BYTES = 15;
const [DOLLAR, CR, LF] = [0x24, 0x0d, 0x0a];
/** From this size on, an argument goes to the socket as it is. */
const UNCOPIED_BYTES = 4096;

const bulk = (text: string) => `$${Buffer.byteLength(text)}\r\n${text}\r\n`;

/** A slot's keys are the same in every call. */
const encodedKeys = new WeakMap<readonly string[], Buffer>();

function encodeKeys(keys: readonly string[]): Buffer {
  const encoded = encodedKeys.get(keys) ?? Buffer.from([String(keys.length), ...keys].map(bulk).join(''));
  encodedKeys.set(keys, encoded);
  return encoded;
}

/** Each of these returns where it ends. */
function writeLineEnd(target: Buffer, at: number): number {
  target[at] = CR;
  target[at + 1] = LF;
  return at + 2;
}

function writeLength(target: Buffer, at: number, length: number): number {
  const digits = String(length);
  target[at] = DOLLAR;
  for (let index = 0; index < digits.length; index++) target[at + 1 + index] = digits.charCodeAt(index);
  return writeLineEnd(target, at + 1 + digits.length);
}

/**
 * FCALL, EVALSHA or EVAL, with a reply whose strings are buffers. A batch has dozens of keys and an argument for each
 * body, which ioredis would copy, convert and measure one by one. So it is told only of the first key.
 */
export class ScriptCall extends Command {
  constructor(
    verb: 'fcall' | 'evalsha' | 'eval',
    private readonly script: string,
    readonly slotKeys: readonly string[],
    private readonly rest: Arguments,
  ) {
    super(verb, [script, Math.min(slotKeys.length, 1), ...slotKeys.slice(0, 1)]);
  }

  /** ioredis writes what this returns to `socket` at once. Whatever comes before the last long argument is written here. */
  override toWritable(socket: Writable): Buffer {
    const head = `*${3 + this.slotKeys.length + this.rest.length}\r\n${bulk(this.name)}${bulk(this.script)}`;
    const keys = encodeKeys(this.slotKeys);
    const args = this.rest.map((arg) => (typeof arg === 'object' ? arg : Buffer.from(String(arg))));
    let most = Buffer.byteLength(head) + keys.length;
    for (const { length } of args) most += MOST_FRAMING_BYTES + (length < UNCOPIED_BYTES ? length : 0);
    const encoded = Buffer.allocUnsafe(most);
    let [from, at] = [0, encoded.write(head)];
    at += keys.copy(encoded, at);
    for (const arg of args) {
      at = writeLength(encoded, at, arg.length);
      if (arg.length < UNCOPIED_BYTES) {
        encoded.set(arg, at);
        at += arg.length;
      } else {
        socket.write(encoded.subarray(from, at));
        socket.write(arg);
        from = at;
      }
      at = writeLineEnd(encoded, at);
    }
    return encoded.subarray(from, at);
  }
}
