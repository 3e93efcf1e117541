import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const PACKAGES = fileURLToPath(new URL('../packages', import.meta.url));

/** The paths of all the project's Lua files, the tests' included. */
export const luaFiles = readdirSync(PACKAGES, { recursive: true })
  .filter((name) => name.endsWith('.lua') && !name.includes('node_modules'))
  .map((name) => join(PACKAGES, name));
