import { isUtf8 } from 'node:buffer';
import { decodeText, EncodingError } from '@seriatim/settings';
import { BadValue, type Fields, Unreadable } from './fields.js';

const BYTE_ORDER_MARK = 0xfeff;

/** JSON and XML begin with a mark or with ASCII, so two bytes tell UTF-16 and UTF-32 from UTF-8. */
function isWide(payload: Buffer): boolean {
  const first = payload[0];
  return first === 0 || first === 0xfe || first === 0xff || payload[1] === 0;
}

/** The payload as text. Bytes that are not UTF-8 are let through, since they may be far from the value. */
export function payloadText(payload: Buffer): string {
  if (payload.length === 0) throw new Unreadable('is empty');
  if (isWide(payload)) {
    try {
      return decodeText(payload);
    } catch (error) {
      if (error instanceof EncodingError) throw new Unreadable('is not UTF-8, UTF-16 or UTF-32 text');
      throw error;
    }
  }
  // Producers written in C often send the string's terminator.
  const text = payload.at(-1) === 0 ? payload.toString('utf8', 0, payload.length - 1) : payload.toString();
  return text.charCodeAt(0) === BYTE_ORDER_MARK ? text.slice(1) : text;
}

/** All bad bytes decode to one character, which would merge keys that differ. */
export function undamaged(value: string, payload: Buffer): string {
  if (value.includes('\uFFFD') && !isWide(payload) && !isUtf8(payload)) {
    throw new BadValue('is not valid UTF-8');
  }
  return value;
}

export function strictText(bytes: Buffer): string {
  if (!isUtf8(bytes)) throw new BadValue('is not valid UTF-8');
  return bytes.toString();
}

/** A message's sources are read one after another, so remembering one result parses each payload once. */
export function oncePerMessage<Parsed>(parse: (fields: Fields) => Parsed): (fields: Fields) => Parsed {
  let last: { fields: Fields; payload: Buffer; parsed: Parsed } | undefined;
  let failed: { fields: Fields; payload: Buffer; error: Unreadable } | undefined;
  return (fields) => {
    const { payload } = fields;
    if (last?.fields === fields && last.payload === payload) return last.parsed;
    if (failed?.fields === fields && failed.payload === payload) throw failed.error;
    try {
      last = { fields, payload, parsed: parse(fields) };
      return last.parsed;
    } catch (error) {
      if (error instanceof Unreadable) failed = { fields, payload, error };
      throw error;
    }
  };
}
