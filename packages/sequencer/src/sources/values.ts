import { quote } from '@seriatim/settings';
import { limits } from '../limits.js';
import { plainDecimal } from './decimal.js';
import { BadValue, type Value } from './fields.js';
import { MAX_KEY_BYTES } from './limits.js';

const UNPRINTABLE = /[\p{Control}\p{Noncharacter_Code_Point}\p{Surrogate}]/u;
const MAX_BYTES_PER_CODE_UNIT = 3;
const FLAGS = new Map([
  ['true', true],
  ['1', true],
  ['yes', true],
  ['false', false],
  ['0', false],
  ['no', false],
]);

/** Whether every MQTT client accepts this in a string (MQTT 5, section 1.5.4). */
export function isPrintable(text: string): boolean {
  return !UNPRINTABLE.test(text);
}

export function toPrintable(text: string): string {
  return text.replace(new RegExp(UNPRINTABLE, 'gu'), ' ');
}

export function toPriority(value: Value): number {
  const priority = toSequence(value);
  if (priority > limits.highestPriority)
    throw new BadValue(`is above ${limits.highestPriority}: ${priority}`);
  return priority;
}

export function toKey(value: Value): string {
  if (typeof value !== 'string') return String(value);
  if (value === '') throw new BadValue('is empty');
  if (value.length * MAX_BYTES_PER_CODE_UNIT > MAX_KEY_BYTES && Buffer.byteLength(value) > MAX_KEY_BYTES) {
    throw new BadValue(`is longer than ${MAX_KEY_BYTES} bytes: ${quote(value)}`);
  }
  if (!isPrintable(value)) {
    throw new BadValue(`has a control character, a non-character or a lone surrogate: ${quote(value)}`);
  }
  return value;
}

export function toSequence(value: Value): number {
  if (typeof value === 'number' && value >= 0) return value;
  const text = String(value);
  if (/^\d{1,15}$/.test(text)) return Number(text);
  const decimal = plainDecimal(text.trim());
  if (decimal === undefined) throw new BadValue(`is not a number: ${quote(text)}`);
  if (decimal.startsWith('-')) throw new BadValue(`is negative: ${quote(text)}`);
  if (decimal.includes('.')) throw new BadValue(`is not a whole number: ${quote(text)}`);
  const sequence = Number(decimal);
  if (!Number.isSafeInteger(sequence)) throw new BadValue(`is above 2^53-1: ${quote(text)}`);
  return sequence;
}

export function toFlag(value: Value): boolean {
  const flag = FLAGS.get(String(value).trim().toLowerCase());
  if (flag === undefined) throw new BadValue(`is neither true nor false: ${quote(String(value))}`);
  return flag;
}
