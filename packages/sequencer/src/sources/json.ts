import { quote } from '@seriatim/settings';
import { parsedContent } from './compression.js';
import { plainDecimal } from './decimal.js';
import { BadValue, type Reader, Unreadable } from './fields.js';
import { forbiddenValue, repairValues } from './json-repair.js';
import { MAX_NESTING_LEVELS } from './limits.js';
import { parsePath, type Step } from './path.js';
import { payloadText, undamaged } from './payload.js';

interface Document {
  content: Buffer;
  /** Valid JSON. */
  text: string;
  root: unknown;
  /** Whether a number that looks whole might not have been. Worked out on first need. */
  mayBeRounded: boolean | undefined;
  /** The same tree with every number as the text that was sent. Built on first need. */
  exactRoot: unknown;
}

const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?/g;
// A double holds any 15 digits. A fraction is lost only if there are more, or if it is too small to hold at all.
const FRACTION_AT_RISK = /\.\d{8}|\d{8}\.|\d[eE]-/;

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

function parse(content: Buffer, text: string): Document {
  return { content, text, root: JSON.parse(text), mayBeRounded: undefined, exactRoot: undefined };
}

function parseRepaired(content: Buffer, text: string): Document {
  const repaired = repairValues(text);
  try {
    return parse(content, repaired);
  } catch (cause) {
    throw new Unreadable(`is not valid JSON: ${quote(text)}`, { cause });
  }
}

const documentOf = parsedContent((content): Document => {
  const text = payloadText(content);
  if (isTooDeep(text)) throw new Unreadable(`is nested more than ${MAX_NESTING_LEVELS} levels deep`);
  try {
    return parse(content, text);
  } catch {
    return parseRepaired(content, text);
  }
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

function exactText({ content }: Document, value: string): string {
  const forbidden = forbiddenValue(value);
  if (forbidden !== undefined) throw new BadValue(`is not valid JSON: ${quote(forbidden)}`);
  return undamaged(value, content);
}

export function jsonReader(path: string): Reader {
  const steps = parsePath(path, 'json', 'JSON');
  return (fields) => {
    const document = documentOf(fields);
    const value = follow(document.root, steps);
    if (typeof value === 'string') return exactText(document, value);
    if (typeof value === 'number') return exactNumber(document, steps, value);
    if (typeof value === 'boolean') return value;
    if (value === undefined || value === null) return undefined;
    throw new BadValue(`is ${Array.isArray(value) ? 'an array' : 'an object'}, not a single value`);
  };
}
