import { type Fields, named, Unreadable, type Value } from './fields.js';
import { readerOf, readsPayload } from './reader.js';

export interface FirstOf {
  firstOf: string[];
  default?: Value | undefined;
}

/** A source as the settings have it. */
export type SourceSetting = string | FirstOf;

export const alternativesOf = (source: SourceSetting): string[] =>
  typeof source === 'string' ? [source] : source.firstOf;

/** What a reason calls a source. */
export const nameOf = (source: SourceSetting): string => alternativesOf(source).join(' or ');

/**
 * Converts the value of the first alternative that has one. Gives undefined if all are missing. An alternative in
 * another format than the payload's is passed over, but a payload that none can read does not count as missing.
 */
export function firstFound<Result>(
  role: string,
  alternatives: string[],
  convert: (value: Value) => Result,
): (fields: Fields) => Result | undefined {
  const readers = alternatives.map((source) => ({
    source,
    read: readerOf(source),
    isPayload: readsPayload(source),
  }));
  return (fields) => {
    let unreadable: unknown;
    let wasRead = false;
    for (const { source, read, isPayload } of readers) {
      try {
        const value = read(fields);
        if (value !== undefined) return convert(value);
        wasRead ||= isPayload;
      } catch (error) {
        if (!(error instanceof Unreadable)) throw named(`${role} ${source}`, error);
        unreadable ??= named(`${role} ${source}`, error);
      }
    }
    if (unreadable !== undefined && !wasRead) throw unreadable;
    return undefined;
  };
}
