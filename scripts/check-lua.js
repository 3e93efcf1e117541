// Runs luacheck on every Lua file, with the settings in .luacheckrc.
import { spawnSync } from 'node:child_process';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { luaFiles } from './lua-files.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));

const files = luaFiles.map((file) => relative(ROOT, file));
const { error, status } = spawnSync('luacheck', ['--quiet', '--codes', ...files], {
  cwd: ROOT,
  stdio: 'inherit',
});
if (error?.code === 'ENOENT')
  console.error(
    'luacheck is not installed. Install it with `apt-get install lua-check` on Debian or Ubuntu, or with `luarocks install luacheck` elsewhere.',
  );
else if (error) throw error;
process.exitCode = status ?? 1;
