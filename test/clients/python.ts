import { existsSync } from 'node:fs';
import { run } from '@seriatim/testkit/vitest';

/** Debian's Python, which is the one that sees Debian's packages. */
const PYTHON = '/usr/bin/python3';

/** The command that runs Python with these directories ahead of the system's packages. */
export const python = (...directories) => ['env', `PYTHONPATH=${directories.join(':')}`, PYTHON, '-B'];

export async function hasModule([command, ...args]: string[], name: string): Promise<boolean> {
  return existsSync(PYTHON) && (await run(command, [...args, '-c', `import ${name}`])).code === 0;
}
