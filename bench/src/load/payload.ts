// Every payload is JSON of one length, so that it can be written and read in place.

const DIGITS = 8;
const BLANK = ' '.repeat(DIGITS);
const START = `{"key":"${BLANK}","n":${BLANK},"padding":"`;
const KEY_AT = START.indexOf(BLANK);
const NUMBER_AT = START.lastIndexOf(BLANK);
const [ZERO, SPACE] = [0x30, 0x20];

/** What stands in a topic for the key, until `writeDigits` fills it in. */
export const KEY_LEVEL = BLANK;

export function blankPayload(bytes: number): Buffer {
  return Buffer.from(`${START.padEnd(bytes - 2, 'x')}"}`);
}

export function writeDigits(bytes: Buffer, at: number, value: number, digits = DIGITS, filler = ZERO): void {
  for (let place = digits - 1, rest = value; place >= 0; place--, rest = Math.floor(rest / 10))
    bytes[at + place] = rest > 0 ? ZERO + (rest % 10) : filler;
}

function readDigits(bytes: Buffer, at: number): number {
  let value = 0;
  // The low half of a space is 0.
  for (let place = 0; place < DIGITS; place++) value = value * 10 + ((bytes[at + place] ?? 0) & 0x0f);
  return value;
}

export function writePayload(bytes: Buffer, start: number, key: number, number: number): void {
  writeDigits(bytes, start + KEY_AT, key);
  writeDigits(bytes, start + NUMBER_AT, number, DIGITS, SPACE);
}

export const keyAt = (bytes: Buffer, start: number) => readDigits(bytes, start + KEY_AT);
export const numberAt = (bytes: Buffer, start: number) => readDigits(bytes, start + NUMBER_AT);
