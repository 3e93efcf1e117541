import type { z } from 'zod';
import { quote } from './problem.js';

export const REQUIRED = 'is required';
export const UNWORDED_UNION = 'has none of the allowed forms';

const KINDS: Record<string, string> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  tuple: 'a list',
  object: 'a mapping of names to values',
  record: 'a mapping of names to values',
};

export function kindName(expected: string): string {
  return KINDS[expected] ?? expected;
}

/** `a`, `a or b`, `a, b or c`. */
export function anyOf(choices: readonly unknown[]): string {
  const names = [...new Set(choices.map(String))];
  return names.length < 2 ? names.join('') : `${names.slice(0, -1).join(', ')} or ${names.at(-1)}`;
}

/** Text is not shown, because a secret in the wrong place is still a secret. */
export function found(input: unknown): string {
  if (input === null) return 'empty';
  if (Array.isArray(input)) return 'a list';
  if (typeof input === 'object') return 'a mapping';
  return typeof input === 'string' ? 'text' : String(input);
}

export function notAllowed(input: unknown, allowed: readonly unknown[]): string {
  if (input === undefined) return `${REQUIRED}; use ${anyOf(allowed)}`;
  const rule = `must be ${anyOf(allowed)}`;
  if (typeof input !== 'string') return `${rule}, not ${found(input)}`;
  // Text with these signs may be a URL with a password.
  return /[:@]/.test(input) ? rule : `${rule}, not ${quote(input)}`;
}

function wrongKind(expected: string, input: unknown): string {
  const rule = `must be ${kindName(expected)}, not ${found(input)}`;
  if (expected === 'number' && typeof input === 'string' && /^-?\d+$/.test(input))
    return `${rule}; remove the quotes`;
  if (expected === 'string' && typeof input !== 'object') return `${rule}; put it in quotes`;
  return expected === 'array' && typeof input === 'string' ? `${rule}; put it in [brackets]` : rule;
}

function bound(origin: string, words: string, limit: number | bigint): string {
  const plural = Number(limit) === 1 ? '' : 's';
  if (origin === 'string') return `must have ${words} ${limit} character${plural}`;
  if (origin === 'array') return `must have ${words} ${limit} item${plural}`;
  return `must be ${words} ${limit}`;
}

/** Plain words for an issue whose schema brings none of its own. Undefined leaves zod's. */
export function plainMessage(issue: z.core.$ZodRawIssue): string | undefined {
  switch (issue.code) {
    case 'invalid_type':
      if (issue.input === undefined) return REQUIRED;
      return wrongKind(issue.expected, issue.input);
    case 'invalid_value':
      return notAllowed(issue.input, issue.values);
    case 'too_small':
      return bound(issue.origin, issue.inclusive === false ? 'more than' : 'at least', issue.minimum);
    case 'too_big':
      return bound(issue.origin, issue.inclusive === false ? 'less than' : 'at most', issue.maximum);
    case 'invalid_format':
      return issue.format === 'regex' ? `must match ${issue.pattern}` : `is not a valid ${issue.format}`;
    case 'invalid_union':
      return UNWORDED_UNION;
    default:
      return undefined;
  }
}
