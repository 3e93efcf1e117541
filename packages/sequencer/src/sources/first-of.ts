import { type Fields, named, type Value } from './fields.js';
import { readerOf } from './reader.js';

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

/** Converts the value of the first alternative that has one. Gives undefined if all are missing. */
export function firstFound<Result>(
  role: string,
  alternatives: string[],
  convert: (value: Value) => Result,
): (fields: Fields) => Result | undefined {
  const readers = alternatives.map((source) => ({ source, read: readerOf(source) }));
  return (fields) => {
    for (const { source, read } of readers) {
      try {
        const value = read(fields);
        if (value !== undefined) return convert(value);
      } catch (error) {
        throw named(`${role} ${source}`, error);
      }
    }
    return undefined;
  };
}
