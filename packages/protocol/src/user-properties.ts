import { Cursor } from './cursor.js';
import { Property, skipValue } from './properties.js';
import { stringBytes, writeString } from './wire.js';

const LAST_ASCII = 0x7f;

/** Names and values. Their order matters, and a name may repeat [MQTT-3.3.2-18]. */
export type UserProperties = readonly (readonly [string, string])[];

/** Raw properties for `Message`. Throws a RangeError for text with U+0000 or over 65,535 bytes. */
export function encodeUserProperties(pairs: UserProperties): Buffer {
  const bytes = Buffer.allocUnsafe(userPropertiesBytes(pairs));
  writeUserProperties(bytes, 0, pairs);
  return bytes;
}

export function userPropertiesBytes(pairs: UserProperties): number {
  let total = 0;
  for (const pair of pairs) {
    total += 1 + stringBytes(pair[0], 'a user property name') + stringBytes(pair[1], 'a user property value');
  }
  return total;
}

export function writeUserProperties(target: Buffer, offset: number, pairs: UserProperties): number {
  let at = offset;
  for (const pair of pairs) {
    target[at] = Property.userProperty;
    at = writeString(target, at + 1, pair[0]);
    at = writeString(target, at, pair[1]);
  }
  return at;
}

/** Visits the user properties among raw properties that were checked before. */
export class UserPropertyScan {
  /** Where the current one lies, from its identifier to its end. */
  start = 0;
  end = 0;
  #valueStart = 0;
  readonly #list: Cursor;

  constructor(bytes: Buffer, start: number, end: number) {
    this.#list = new Cursor(bytes, start, end);
  }

  /** Moves to the next one. False when there is none. */
  advance(): boolean {
    const list = this.#list;
    while (!list.done) {
      this.start = list.at;
      const id = list.byte('property identifier');
      if (id === Property.userProperty) {
        list.skipBinary('user property name');
        this.#valueStart = list.skipBinary('user property value');
        this.end = list.at;
        return true;
      }
      skipValue(list, id);
    }
    return false;
  }

  get name(): string {
    return this.#list.bytes.toString('utf8', this.start + 3, this.#valueStart - 2);
  }

  /** The same as comparing `name`, but it makes no string unless the wanted name has more than ASCII. */
  isNamed(wanted: string): boolean {
    const { bytes } = this.#list;
    const start = this.start + 3;
    const length = this.#valueStart - 2 - start;
    if (length < wanted.length) return false;
    for (let index = 0; index < wanted.length; index++) {
      const code = wanted.charCodeAt(index);
      if (code > LAST_ASCII) return this.name === wanted;
      if (code !== bytes[start + index]) return false;
    }
    return length === wanted.length;
  }

  get value(): string {
    return this.#list.bytes.toString('utf8', this.#valueStart, this.end);
  }

  remaining(): [string, string][] {
    const pairs: [string, string][] = [];
    while (this.advance()) pairs.push([this.name, this.value]);
    return pairs;
  }
}
