import { SetupError } from '@seriatim/store';

const QUOTED = /"(?:\\.|[^"\\])*"/g;

/** `where` is a flag, a variable, or a file and line. In `what`, the user's own text is in quotes. */
export function mistake(where: string, what: string): SetupError {
  // A slip can put a Redis URL and its password anywhere, even in a path or a setting's name.
  const safeWhere = where.replace(/:\/\/.*/s, '://...');
  const safeWhat = what.replace(QUOTED, (quoted) => quoted.replace(/:\/\/.*/, '://..."'));
  return new SetupError(`${safeWhere}: ${safeWhat}`);
}
