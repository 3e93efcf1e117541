import { fromDouble } from './decimal.js';
import { BadSource, BadValue, type Fields, named, type Value } from './fields.js';
import { alternativesOf, type FirstOf, firstFound, nameOf, type SourceSetting } from './first-of.js';
import { readerOf } from './reader.js';
import { type SequenceType, sequenceConverter } from './sequence.js';
import { toFlag, toKey, toPriority, toSequence } from './values.js';

export { inflatedSoFar } from './compression.js';
export { formatDatetime } from './datetime.js';
export { type Fields, InvalidMessage } from './fields.js';
export { alternativesOf, type FirstOf, nameOf, type SourceSetting } from './first-of.js';
export { timeZoneProblem } from './time-zone.js';

type Source<Result> = (fields: Fields) => Result;

/** Gives undefined if the source is missing and has no default. */
function compileOptional<Result>(
  role: string,
  source: SourceSetting,
  convert: (value: Value) => Result,
): Source<Result | undefined> {
  const read = firstFound(role, alternativesOf(source), convert);
  if (typeof source === 'string' || source.default === undefined) return read;
  const fallback = convert(typeof source.default === 'number' ? fromDouble(source.default) : source.default);
  return (fields) => read(fields) ?? fallback;
}

function compile<Result>(
  role: string,
  source: SourceSetting,
  convert: (value: Value) => Result,
): Source<Result> {
  const read = compileOptional(role, source, convert);
  const whyMissing = typeof source === 'string' ? readerOf(source).whyMissing : undefined;
  return (fields) => {
    const result = read(fields);
    if (result !== undefined) return result;
    const problem = whyMissing ? `is missing: ${whyMissing(fields)}` : 'is missing';
    throw named(`${role} ${nameOf(source)}`, new BadValue(problem));
  };
}

/** What is wrong with the default of a source for which `compileSource` is meant, if anything. */
export function defaultProblem(
  source: FirstOf,
  compileSource: (source: FirstOf) => unknown,
): string | undefined {
  try {
    compileSource({ ...source, firstOf: [] });
    return undefined;
  } catch (error) {
    if (error instanceof BadValue) return error.message;
    throw error;
  }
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
export function compileKey(source: SourceSetting | SourceSetting[]): Source<string> {
  const sources = [source].flat();
  const parts = sources.map((part) => compile('key', part, toKey));
  const [first] = parts;
  if (first === undefined) throw new BadSource('a key needs at least one source');
  if (parts.length === 1) return first;
  return (fields) => {
    const key = parts.map((part) => part(fields).replace(/[,\\]/g, '\\$&')).join(',');
    try {
      return toKey(key);
    } catch (error) {
      throw named(`key ${sources.map(nameOf).join(',')}`, error);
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

/** A datetime or timestamp is given as microseconds since 1970. */
export function compileSequence(
  source: SourceSetting,
  type: SequenceType,
  timeZone?: string,
): Source<number> {
  return compile(type === 'number' ? 'sequence number' : type, source, sequenceConverter(type, timeZone));
}

/** Gives undefined for a number that is absent or null. */
export function compileOptionalSequence(source: SourceSetting): Source<number | undefined> {
  return compileOptional('sequence number', source, toSequence);
}

/** For message ids, which have a key's limits. Gives undefined for one that is absent or null. */
export function compileOptionalText(source: SourceSetting): Source<string | undefined> {
  return compileOptional('id', source, toKey);
}

/** A boot or session id, which has a key's limits. */
export function compileEpoch(source: SourceSetting): Source<string> {
  return compile('epoch', source, toKey);
}

/** A flag that is absent or null is false. */
export function compileFlag(source: SourceSetting): Source<boolean> {
  const read = compileOptional('flag', source, toFlag);
  return (fields) => read(fields) ?? false;
}

/** A priority that is absent or null is 0. */
export function compilePriority(source: SourceSetting): Source<number> {
  const read = compileOptional('priority', source, toPriority);
  return (fields) => read(fields) ?? 0;
}
