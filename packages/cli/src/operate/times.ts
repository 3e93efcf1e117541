// Lengths of time and moments, as they are written on a command line.
import { milliseconds } from '@seriatim/settings';
import { InvalidArgumentError } from 'commander';
import { z } from 'zod';

const DATETIME = z.iso.datetime({ offset: true, local: true });
const FORMS = 'a span such as 2h, which means that long ago, or a time such as 2026-01-31T09:30:00Z';

export function durationMs(text: string): number {
  try {
    return milliseconds(text);
  } catch (error) {
    throw error instanceof RangeError ? new InvalidArgumentError(`${error.message}.`) : error;
  }
}

/** Adds what ISO 8601 lets a person leave out: the time of day, its seconds, and the colon of an offset. */
const completed = (text: string) =>
  text
    .toUpperCase()
    .replace(/^(\d{4}-\d\d-\d\d)$/, '$1T00:00')
    .replace(/^(.{10})[T ](\d\d:\d\d)(:\d\d)?/, (_, day, time, seconds = ':00') => `${day}T${time}${seconds}`)
    .replace(/(T.*[+-]\d\d)(\d\d)?$/, (_, start, minutes = '00') => `${start}:${minutes}`);

function read(text: string, forms: string): Date {
  if (/^[\d.]+ ?[a-z]*$/i.test(text)) return new Date(Math.max(0, Date.now() - durationMs(text)));
  const datetime = DATETIME.safeParse(completed(text));
  if (!datetime.success) throw new InvalidArgumentError(`It must be ${forms}.`);
  return new Date(datetime.data);
}

/** A span means that long ago. A date or time without an offset is in this machine's time zone. */
export const moment = (text: string) => read(text, FORMS);

export const momentOrEarliest = (text: string) =>
  text === 'earliest' ? text : read(text, `earliest, ${FORMS}`);
