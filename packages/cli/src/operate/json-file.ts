// Finds the values in a file of JSON. Each keeps its own text, since parsing and writing it again would round long numbers.

/** Where something is in a file. `item` counts the values of an array, which may share a line. */
export interface Position {
  line: number;
  item?: number;
}

export type Refuser = (at: Position) => (cause: string) => never;

type Piece = Position & { text: string };

/** Its text is as it is written, but on one line. */
export type JsonValue = Piece & { value: unknown };

/** One that is not closed runs to the end of its line, so that it is not searched again from each quote in it. */
const STRING = String.raw`"[^"\\\n]*(?:\\.[^"\\\n]*)*"?`;
const STRING_OR_PUNCTUATION = new RegExp(String.raw`${STRING}|[[\]{},:\n]`, 'g');
const STRING_OR_SPACE = new RegExp(String.raw`(${STRING})|\s+`, 'g');
const STRING_OR_NON_FINITE = new RegExp(`(${STRING})|NaN|-?Infinity`, 'g');

/** Cuts the text at each separator that is outside strings and brackets. Blank pieces are left out. */
function* piecesOf(text: string, separator: string, firstLine = 1): Generator<Piece> {
  let [start, depth, line, startLine] = [0, 0, firstLine, firstLine];
  function* pieceUpTo(end: number) {
    const piece = text.slice(start, end);
    const blankLines = piece.slice(0, piece.search(/\S|$/)).split('\n').length - 1;
    if (piece.trim() !== '') yield { line: startLine + blankLines, text: piece.trim() };
  }
  for (const { 0: token, index } of text.matchAll(STRING_OR_PUNCTUATION)) {
    if (token === '\n') line++;
    if (token === '[' || token === '{') depth++;
    else if (token === ']' || token === '}') depth--;
    else if (token === separator && depth === 0) {
      yield* pieceUpTo(index);
      [start, startLine] = [index + 1, line];
    }
  }
  yield* pieceUpTo(text.length);
}

function itemsOf({ text, line }: Piece, refuse: Refuser): Piece[] {
  if (!text.endsWith(']'))
    refuse({ line })('the array that starts here does not end with ]; is the file whole?');
  return [...piecesOf(text.slice(1, -1), ',', line)].map((piece, index) => ({ ...piece, item: index + 1 }));
}

/** Undefined if it is not JSON. Python and some firmware write `NaN` and `Infinity`, which count as null. */
function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    const finite = text.replace(STRING_OR_NON_FINITE, (_, string) => string ?? 'null');
    return finite === text ? undefined : parse(finite);
  }
}

/**
 * Reads JSON Lines, values that are spread over several lines, or one array of values. An array that is alone in the
 * file gives its items, unless `isOneMessage` says of its text that it is a value like any other.
 */
export function readJson(
  written: string,
  isOneMessage: (array: string) => boolean,
  refuse: Refuser,
): JsonValue[] {
  const pieces = [...piecesOf(written, '\n')];
  const only = pieces.length === 1 ? pieces[0] : undefined;
  const found = only?.text.startsWith('[') && !isOneMessage(only.text) ? itemsOf(only, refuse) : pieces;
  return found.map(({ text, ...at }) => {
    const value = parse(text);
    if (value === undefined)
      refuse(at)('what starts here is not one whole JSON value; check its quotes, commas and brackets');
    return { ...at, value, text: text.includes('\n') ? text.replace(STRING_OR_SPACE, '$1') : text };
  });
}

/** The text of a field of an object that `readJson` gave. */
export function fieldText({ text }: JsonValue, name: string): string | undefined {
  const fields = [...piecesOf(text.slice(1, -1), ',')].map((field) => [...piecesOf(field.text, ':')]);
  return fields.findLast(([key]) => key && parse(key.text) === name)?.[1]?.text;
}
