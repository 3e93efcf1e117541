import { formatDatetime, toDatetime } from './datetime.js';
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

function asTimestamp(value: Value, zone?: TimeZone): number | undefined {
  try {
    return toTimestamp(value, zone);
  } catch (error) {
    if (error instanceof BadValue) return undefined;
    throw error;
  }
}

/** Names the settings under which a refused value would be accepted, if there are any. */
function remedy(value: Value, type: SequenceType, zone: TimeZone | undefined): string | undefined {
  const timestamp = `${type === 'number' ? 'best-effort mode with ' : ''}sequenceType: timestamp`;
  const instant = asTimestamp(value, zone);
  // Almost any number passes for Unix time, so the instant shows whether this one was meant as that.
  if (instant !== undefined) return `${timestamp} would accept it, as ${formatDatetime(instant)}`;
  if (zone !== undefined || asTimestamp(value, UTC) === undefined) return undefined;
  return `${type === 'number' ? `${timestamp} and a timeZone` : 'the setting timeZone'} would accept it`;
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
      const advice = remedy(value, type, zone);
      throw advice === undefined ? error : new BadValue(`${error.message}; ${advice}`);
    }
  };
}
