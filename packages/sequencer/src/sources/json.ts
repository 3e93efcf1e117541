import { quote } from '@seriatim/settings';
import { plainDecimal } from './decimal.js';
import { BadSource, BadValue, type Reader } from './fields.js';
import { MAX_NESTING_LEVELS } from './limits.js';
import { oncePerMessage, payloadText, undamaged, unreadable } from './payload.js';

type Step = string | number;

interface Document {
  text: string;
  root: unknown;
  /** Whether a number that looks whole might not have been. Worked out on first need. */
  mayBeRounded: boolean | undefined;
  /** The same tree with every number as the text that was sent. Built on first need. */
  exactRoot: unknown;
}

const STEP = /\.([^.[\]]+)|\[(\d{1,9})\]|\["([^"]*)"\]/gy;
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;
// A double holds any 15 digits. A fraction is lost only if there are more, or if it is too small to hold at all.
const FRACTION_AT_RISK = /\.\d{8}|\d{8}\.|\d[eE]-/;

function parsePath(path: string): Step[] {
  if (/^\$[.[]/.test(path)) throw new BadSource('a JSON path has no $ in front; write json:order.id');
  const dotted = path.startsWith('[') ? path : `.${path}`;
  const steps = [...dotted.matchAll(STEP)];
  if (steps.map(([text]) => text).join('') !== dotted) {
    throw new BadSource('a JSON path looks like json:order.items[0].id or json:["a.b"]');
  }
  return steps.map(([, name, index, quoted]) => name ?? quoted ?? Number(index));
}

function rewriteNumbers(text: string, rewrite: (literal: string) => string): string {
  let inString = false;
  return text.replace(ESCAPE_QUOTE_OR_NUMBER, (token) => {
    if (token === '"') inString = !inString;
    return inString || token === '"' || token.startsWith('\\') ? token : rewrite(token);
  });
}

function isTooDeep(text: string): boolean {
  // Each level takes two characters, so most payloads need no look.
  if (text.length <= 2 * MAX_NESTING_LEVELS) return false;
  let depth = 0;
  let inString = false;
  for (let at = 0; at < text.length && depth <= MAX_NESTING_LEVELS; at++) {
    const character = text[at];
    if (character === '"') inString = !inString;
    else if (character === '\\') at++;
    else if (inString) continue;
    else if (character === '{' || character === '[') depth++;
    else if (character === '}' || character === ']') depth--;
  }
  return depth > MAX_NESTING_LEVELS;
}

/** JSON forbids `007`, but a producer that formats its own payloads writes it, and means 7. */
function parseZeroPadded(text: string): unknown {
  try {
    return JSON.parse(rewriteNumbers(text, (literal) => literal.replace(/^(-?)0+(?=\d)/, '$1')));
  } catch {
    throw unreadable(`is not valid JSON: ${quote(text)}`);
  }
}

const documentOf = oncePerMessage((payload): Document => {
  const text = payloadText(payload);
  if (isTooDeep(text)) throw unreadable(`is nested more than ${MAX_NESTING_LEVELS} levels deep`);
  let root: unknown;
  try {
    root = JSON.parse(text);
  } catch {
    root = parseZeroPadded(text);
  }
  return { text, root, mayBeRounded: undefined, exactRoot: undefined };
});

function follow(root: unknown, steps: Step[]): unknown {
  let node = root;
  for (const step of steps) {
    if (typeof node !== 'object' || node === null) return undefined;
    if (Array.isArray(node) !== (typeof step === 'number') || !Object.hasOwn(node, step)) return undefined;
    node = (node as Record<Step, unknown>)[step];
  }
  return node;
}

function exactNumber(document: Document, steps: Step[], parsed: number): number | string | undefined {
  document.mayBeRounded ??= FRACTION_AT_RISK.test(document.text);
  // Adding zero turns -0 into 0.
  if (Number.isSafeInteger(parsed) && !document.mayBeRounded) return parsed + 0;
  document.exactRoot ??= JSON.parse(rewriteNumbers(document.text, (literal) => `"${literal}"`));
  return plainDecimal(String(follow(document.exactRoot, steps)));
}

export function jsonReader(path: string): Reader {
  const steps = parsePath(path);
  return (fields) => {
    const document = documentOf(fields);
    const value = follow(document.root, steps);
    if (typeof value === 'string') return undamaged(value, fields.payload);
    if (typeof value === 'number') return exactNumber(document, steps, value);
    if (typeof value === 'boolean') return value;
    if (value === undefined || value === null) return undefined;
    throw new BadValue(`is ${Array.isArray(value) ? 'an array' : 'an object'}, not a single value`);
  };
}
