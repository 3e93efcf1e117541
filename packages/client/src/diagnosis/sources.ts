import type { DestinationSettings } from '../admin/index.js';

/** A source, or a key's list of them, in one line: `topic:1, json:after.id or json:before.id or else 0`. */
export function describeSource(source: DestinationSettings['key']): string {
  if (typeof source === 'string') return source;
  if (Array.isArray(source)) return source.map(describeSource).join(', ');
  const fallback = source.default === undefined ? [] : [`else ${JSON.stringify(source.default)}`];
  return [...source.firstOf, ...fallback].join(' or ');
}
