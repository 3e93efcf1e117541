// Follows a path through CBOR or MessagePack, which are both trees of items that begin with their type and size.
// Only the item at the path's end goes to a library. Decoding the whole payload would let an unknown tag or
// extension elsewhere spoil the message, and let a false length claim gigabytes.
import { parsedContent } from './compression.js';
import { fromDouble, fromInteger } from './decimal.js';
import { BadValue, type Reader, Unreadable, type Value } from './fields.js';
import { parsePath, type Step } from './path.js';
import { strictText } from './payload.js';

/** What an item's first bytes say about it. */
export interface Head {
  kind: 'map' | 'array' | 'text' | 'bytes' | 'integer' | 'tag' | 'break' | 'other';
  /** Where the head ends. */
  body: number;
  /** Where the next head begins. */
  next: number;
  /** How many items it holds, with a map's keys. Infinite if a break ends them. */
  count: number;
}

export interface ItemFormat {
  name: string;
  prefix: string;
  /** Gives undefined for a byte that begins no item. Reads past the end are the caller's to notice. */
  headAt(bytes: Buffer, at: number): Head | undefined;
  /** Decodes one whole item that is not a map, an array, text or bytes, under any tags. */
  decode(item: Buffer): unknown;
}

/** The unsigned big-endian number at a place, with zeros for bytes past the end. */
export function sizeAt(bytes: Buffer, at: number, width: number): number {
  let size = 0;
  for (let index = 0; index < width; index++) size = size * 256 + (bytes[at + index] ?? 0);
  return size;
}

class Items {
  constructor(
    private readonly format: ItemFormat,
    private readonly bytes: Buffer,
  ) {
    if (bytes.length === 0) throw new Unreadable('is empty');
    const { kind } = this.untagged(0);
    if (kind !== 'map' && kind !== 'array') throw new Unreadable(`is not a ${format.name} map or array`);
    this.endOf(0);
  }

  valueAt(path: Step[]): Value | undefined {
    let at: number | undefined = 0;
    for (const step of path) {
      at = this.child(this.untagged(at), step);
      if (at === undefined) return undefined;
    }
    const head = this.untagged(at);
    if (head.kind === 'map' || head.kind === 'array')
      throw new BadValue(`is ${head.kind === 'map' ? 'a map' : 'an array'}, not a single value`);
    if (head.kind === 'text') return strictText(this.contentOf(head));
    const value = this.format.decode(this.bytes.subarray(at, this.endOf(at)));
    if (typeof value === 'number') return fromDouble(value);
    if (typeof value === 'bigint') return fromInteger(value);
    if (typeof value === 'string' || typeof value === 'boolean') return value;
    return head.kind === 'bytes' ? this.contentOf(head).toString('hex') : undefined;
  }

  private head(at: number): Head {
    const head = this.format.headAt(this.bytes, at);
    if (at >= this.bytes.length || (head && head.next > this.bytes.length))
      throw new Unreadable(`is not ${this.format.name}, or is cut short`);
    if (!head) throw this.invalidAt(at);
    return head;
  }

  private invalidAt(at: number): Unreadable {
    return new Unreadable(`is not valid ${this.format.name} at byte ${at}`);
  }

  private untagged(at: number): Head {
    let head = this.head(at);
    while (head.kind === 'tag') head = this.head(head.next);
    return head;
  }

  /** Counts the items that are still owed, so any depth of nesting is passed without recursion. */
  private endOf(start: number): number {
    /** For each open item that a break will end, what was owed outside it. */
    const outer: number[] = [];
    let [at, owed] = [start, 1];
    while (owed > 0 || outer.length > 0) {
      const { kind, count, next } = this.head(at);
      if (kind === 'break') {
        if (owed > 0) throw this.invalidAt(at);
        owed = outer.pop() ?? 0;
      } else if (count === Number.POSITIVE_INFINITY) {
        outer.push(Math.max(owed - 1, 0));
        owed = 0;
      } else owed = Math.max(owed - 1, 0) + count;
      at = next;
    }
    return at;
  }

  private *childrenOf({ next, count }: Head): Generator<number> {
    let at = next;
    for (let index = 0; index < count && this.head(at).kind !== 'break'; index++) {
      yield at;
      at = this.endOf(at);
    }
  }

  /** If a map repeats a key, the last one counts. */
  private child(parent: Head, step: Step): number | undefined {
    const isMap = parent.kind === 'map';
    if (!isMap && (parent.kind !== 'array' || typeof step !== 'number')) return undefined;
    let found: number | undefined;
    let [index, isWanted] = [0, false];
    for (const at of this.childrenOf(parent)) {
      if (!isMap) {
        if (index === step) return at;
      } else if (index % 2 === 0) isWanted = this.isKey(at, step);
      else if (isWanted) found = at;
      index++;
    }
    return found;
  }

  private isKey(at: number, step: Step): boolean {
    const head = this.head(at);
    if (head.kind === 'text' || head.kind === 'bytes') return this.contentOf(head).toString() === step;
    if (head.kind !== 'integer' || Number.isNaN(Number(step))) return false;
    return String(this.format.decode(this.bytes.subarray(at, head.next))) === String(step);
  }

  /** CBOR can send text and bytes in chunks. */
  private contentOf(head: Head): Buffer {
    if (head.count === 0) return this.bytes.subarray(head.body, head.next);
    const content = Buffer.allocUnsafe(this.endOf(head.body - 1) - head.body);
    let length = 0;
    for (const at of this.childrenOf(head)) {
      const chunk = this.head(at);
      if (chunk.kind !== head.kind || chunk.count > 0) throw this.invalidAt(at);
      length += this.bytes.copy(content, length, chunk.body, chunk.next);
    }
    return content.subarray(0, length);
  }
}

export function itemReaders(format: ItemFormat): (path: string) => Reader {
  const itemsOf = parsedContent((content) => new Items(format, content));
  return (path) => {
    const steps = parsePath(path, format.prefix, format.name);
    return (fields) => itemsOf(fields).valueAt(steps);
  };
}
