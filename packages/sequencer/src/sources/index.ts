import { toDatetime } from './datetime.js';
import { BadSource, BadValue, type Fields, InvalidMessage, type Value } from './fields.js';
import { readerOf } from './reader.js';
import { toFlag, toKey, toPriority, toSequence } from './values.js';

export { formatDatetime } from './datetime.js';
export { type Fields, InvalidMessage } from './fields.js';

type Source<Result> = (fields: Fields) => Result;

/** Puts the field's name in front of the cause. Any other error is a fault of ours, and passes unchanged. */
function named(field: string, error: unknown): unknown {
  return error instanceof BadValue ? new InvalidMessage(`the ${field} ${error.message}`) : error;
}

function compile<Result, Absent>(
  role: string,
  source: string,
  convert: (value: Value) => Result,
  whenAbsent: () => Absent,
): Source<Result | Absent> {
  const read = readerOf(source);
  return (fields) => {
    try {
      const value = read(fields);
      return value === undefined ? whenAbsent() : convert(value);
    } catch (error) {
      throw named(`${role} ${source}`, error);
    }
  };
}

function missing(): never {
  throw new BadValue('is missing');
}

/** What is wrong with the text of a source, if anything. The `compile` functions throw on such a text. */
export function sourceProblem(text: string): string | undefined {
  try {
    readerOf(text);
    return undefined;
  } catch (error) {
    if (error instanceof BadSource) return error.message;
    throw error;
  }
}

/** A compound key's parts are joined with commas. A comma or backslash in a part gets a backslash. */
export function compileKey(source: string | string[]): Source<string> {
  const sources = [source].flat();
  const parts = sources.map((part) => compile('key', part, toKey, missing));
  const [first] = parts;
  if (first === undefined) throw new BadSource('a key needs at least one source');
  if (parts.length === 1) return first;
  return (fields) => {
    const key = parts.map((part) => part(fields).replace(/[,\\]/g, '\\$&')).join(',');
    try {
      return toKey(key);
    } catch (error) {
      throw named(`key ${sources.join(',')}`, error);
    }
  };
}

export function isKey(text: string): boolean {
  try {
    return toKey(text) === text;
  } catch (error) {
    if (error instanceof BadValue) return false;
    throw error;
  }
}

/** A datetime is given as microseconds since 1970. */
export function compileSequence(source: string, type: 'number' | 'datetime'): Source<number> {
  return type === 'datetime'
    ? compile('datetime', source, toDatetime, missing)
    : compile('sequence number', source, toSequence, missing);
}

/** Gives undefined for a number that is absent or null. */
export function compileOptionalSequence(source: string): Source<number | undefined> {
  return compile('sequence number', source, toSequence, () => undefined);
}

/** For message ids, which have a key's limits. Gives undefined for one that is absent or null. */
export function compileOptionalText(source: string): Source<string | undefined> {
  return compile('id', source, toKey, () => undefined);
}

/** A flag that is absent or null is false. */
export function compileFlag(source: string): Source<boolean> {
  return compile('flag', source, toFlag, () => false);
}

/** A priority that is absent or null is 0. */
export function compilePriority(source: string): Source<number> {
  return compile('priority', source, toPriority, () => 0);
}
