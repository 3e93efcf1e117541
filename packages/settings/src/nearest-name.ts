import { distance } from 'fastest-levenshtein';

const MAX_COMPARED_CHARACTERS = 100;

/** Case and separators cost nothing, so `http_port` is as near to `httpPort` as can be. */
function letters(name: string): string {
  return name
    .slice(0, MAX_COMPARED_CHARACTERS)
    .toLowerCase()
    .replace(/[-_. ]/g, '');
}

/** The valid name nearest to `name`. It is `close` if a slip of the fingers explains the difference. */
export function nearestName(
  name: string,
  valid: readonly string[],
): { name: string; close: boolean } | undefined {
  const written = letters(name);
  let nearest: string | undefined;
  let fewestEdits = Number.POSITIVE_INFINITY;
  for (const candidate of valid) {
    const edits = distance(written, letters(candidate));
    if (edits < fewestEdits) [nearest, fewestEdits] = [candidate, edits];
  }
  if (nearest === undefined) return undefined;
  // Two swapped letters count as two edits, which in a short name could also make another word.
  const sameLetters = [...written].sort().join('') === [...letters(nearest)].sort().join('');
  return { name: nearest, close: fewestEdits <= (written.length > 5 || sameLetters ? 2 : 1) };
}
