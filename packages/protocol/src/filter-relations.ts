// How topic filters relate to each other. A filter is given as its levels.

export type Levels = readonly string[];

const isWildcard = (level: string | undefined) => level === '+' || level === '#';

/** A wildcard at the first level does not match a topic that starts with $ [MQTT-4.7.2-1]. */
const misses = (wild: Levels, other: Levels) => isWildcard(wild[0]) && other[0]?.startsWith('$') === true;

/** Whether `outer` matches every topic that `inner` does. It may say no where that holds only by a quirk of `#`. */
export function covers(outer: Levels, inner: Levels): boolean {
  if (misses(outer, inner)) return false;
  // Every topic has a first level.
  if (outer[0] === '+' && outer[1] === '#') return true;
  for (const [depth, level] of outer.entries()) {
    if (level === '#') return true;
    const own = inner[depth];
    if (own === undefined || own === '#' || (level !== '+' && level !== own)) return false;
  }
  return outer.length === inner.length;
}

/** Whether some topic matches both. */
export function overlaps(one: Levels, other: Levels): boolean {
  if (misses(one, other) || misses(other, one)) return false;
  for (let depth = 0; depth < Math.max(one.length, other.length); depth++) {
    const [a, b] = [one[depth], other[depth]];
    if (a === '#' || b === '#') return true;
    if (a === undefined || b === undefined || (a !== b && a !== '+' && b !== '+')) return false;
  }
  return true;
}
