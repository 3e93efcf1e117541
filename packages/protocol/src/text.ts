// §1.5.4 lets a receiver refuse these code points, and §5.4.9 says why a server should:
// one publisher could otherwise make every strict subscriber disconnect.
const UNPRINTABLE = /[\p{Control}\p{Surrogate}\p{Noncharacter_Code_Point}]/u;
const EVERY_UNPRINTABLE = new RegExp(UNPRINTABLE, 'gu');

/** True when the text has no control character, non-character or lone surrogate. */
export function isPrintable(text: string): boolean {
  return !UNPRINTABLE.test(text);
}

/** Names the first character that is not printable, without repeating it. */
export function characterProblem(text: string): string | undefined {
  const found = UNPRINTABLE.exec(text)?.[0].codePointAt(0);
  if (found === undefined) return undefined;
  const name = `U+${found.toString(16).toUpperCase().padStart(4, '0')}`;
  if (found <= 0x9f) return `contains the control character ${name}`;
  return found <= 0xdfff ? `contains the lone surrogate ${name}` : `contains the non-character ${name}`;
}

/** Replaces what is not printable, and cuts the text to `maxBytes` of UTF-8 between two characters. */
export function toPrintable(text: string, maxBytes: number): string {
  const printable = text.slice(0, maxBytes).replace(EVERY_UNPRINTABLE, '\ufffd');
  const { read } = new TextEncoder().encodeInto(printable, new Uint8Array(maxBytes));
  return printable.slice(0, read);
}
