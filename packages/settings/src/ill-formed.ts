import type { Problem } from './problem.js';

const LONE_SURROGATE = /\p{Surrogate}/u;

function halfIn(text: string): string | undefined {
  const half = LONE_SURROGATE.exec(text)?.[0];
  return (
    half && `half of a character (the lone surrogate U+${half.charCodeAt(0).toString(16).toUpperCase()})`
  );
}

/**
 * Finds the texts and names that hold half of a character, as when an emoji was cut in two. JSON can carry
 * such text, but UTF-8 cannot, and Redis's Lua refuses to decode it.
 */
export function* illFormedText(value: unknown, path: Problem['path'] = []): Generator<Problem> {
  if (typeof value === 'string') {
    const half = halfIn(value);
    if (half) yield { path, message: `has ${half}; complete it or remove it` };
  } else if (Array.isArray(value)) {
    for (const [index, item] of value.entries()) yield* illFormedText(item, [...path, index]);
  } else if (typeof value === 'object' && value !== null) {
    for (const [name, inner] of Object.entries(value)) {
      const half = halfIn(name);
      if (half) yield { path: [...path, name], message: `the name has ${half}; complete it or remove it` };
      yield* illFormedText(inner, [...path, name]);
    }
  }
}
