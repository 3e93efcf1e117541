// Producers that format their own JSON write values that JSON forbids, such as NaN, 007 or a raw line break in a
// string. Such a value must spoil only a source that reads it.

/** Begins the string that stands for a forbidden value. No source accepts a lone surrogate, so none is mistaken for it. */
const MARK = '\udfff';
/** More than a reason quotes. */
const KEPT_CHARACTERS = 50;

const NEXT_TOKEN = /"|[^\s"\\,:[\]{}]+/g;
const QUOTE_OR_ESCAPE = /"|\\./gs;
const COLON = /\s*:/y;
const LITERAL = /^(?:true|false|null|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)$/;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/g;
const BACKSLASH_OR_CONTROL = /\\|[^ -\uffff]/;

const standIn = (token: string) => JSON.stringify(MARK + token.slice(0, KEPT_CHARACTERS));

/** The beginning of the forbidden value that a string stands for, if it is such a string. */
export const forbiddenValue = (value: string): string | undefined =>
  value.startsWith(MARK) ? value.slice(MARK.length) : undefined;

function endOfString(text: string, start: number): number | undefined {
  QUOTE_OR_ESCAPE.lastIndex = start + 1;
  for (let found = QUOTE_OR_ESCAPE.exec(text); found; found = QUOTE_OR_ESCAPE.exec(text))
    if (found[0] === '"') return QUOTE_OR_ESCAPE.lastIndex;
  return undefined;
}

const repairString = (token: string) =>
  BACKSLASH_OR_CONTROL.test(token.replace(ESCAPE, '')) ? standIn(token.slice(1, -1)) : token;

/** A producer that writes `007` means 7. */
const repairBare = (token: string) =>
  LITERAL.test(token) ? token.replace(/^(-?)0+(?=\d)/, '$1') : standIn(token);

/** Replaces forbidden values. It leaves the structure as it is, so a text that was no JSON at all is still none. */
export function repairValues(text: string): string {
  if (!/^\s*[[{]/.test(text)) return text;
  const pieces: string[] = [];
  let copied = 0;
  NEXT_TOKEN.lastIndex = 0;
  for (let found = NEXT_TOKEN.exec(text); found; found = NEXT_TOKEN.exec(text)) {
    const isString = found[0] === '"';
    const end = isString ? endOfString(text, found.index) : NEXT_TOKEN.lastIndex;
    COLON.lastIndex = end ?? 0;
    // A string without an end, or a name without quotes, is a fault of structure.
    if (end === undefined || (!isString && COLON.test(text))) return text;
    const token = text.slice(found.index, end);
    const repaired = isString ? repairString(token) : repairBare(token);
    if (repaired !== token) {
      pieces.push(text.slice(copied, found.index), repaired);
      copied = end;
    }
    NEXT_TOKEN.lastIndex = end;
  }
  return pieces.join('') + text.slice(copied);
}
