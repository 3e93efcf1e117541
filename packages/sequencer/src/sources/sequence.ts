import { toDatetime } from './datetime.js';
import { BadValue, type Value } from './fields.js';
import { TimeZone } from './time-zone.js';
import { toTimestamp } from './timestamp.js';
import { toSequence } from './values.js';

export type SequenceType = 'number' | 'datetime' | 'timestamp';

type Convert = (value: Value, zone?: TimeZone) => number;

const CONVERTERS: Record<SequenceType, Convert> = {
  number: toSequence,
  datetime: toDatetime,
  timestamp: toTimestamp,
};

const UTC = new TimeZone('UTC');

function accepts(convert: Convert, value: Value, zone?: TimeZone): boolean {
  try {
    convert(value, zone);
    return true;
  } catch (error) {
    if (error instanceof BadValue) return false;
    throw error;
  }
}

/** The settings under which a refused value would be accepted, if there are any. */
function remedy(value: Value, type: SequenceType, zone: TimeZone | undefined): string | undefined {
  const timestamp = `${type === 'number' ? 'best-effort mode with ' : ''}sequenceType: timestamp`;
  if (accepts(toTimestamp, value, zone)) return timestamp;
  if (zone !== undefined || !accepts(toTimestamp, value, UTC)) return undefined;
  return type === 'number' ? `${timestamp} and a timeZone` : 'the setting timeZone';
}

/** A datetime or timestamp is given as microseconds since 1970. */
export function sequenceConverter(type: SequenceType, timeZone?: string): (value: Value) => number {
  const convert = CONVERTERS[type];
  const zone = timeZone === undefined ? undefined : new TimeZone(timeZone);
  return (value) => {
    try {
      return convert(value, zone);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      const settings = remedy(value, type, zone);
      throw settings === undefined ? error : new BadValue(`${error.message}; ${settings} would accept it`);
    }
  };
}
