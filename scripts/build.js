// Builds every package with Turborepo, then assembles them. Arguments are passed on, such as --force.
import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { assemble } from './assemble.js';

const turbo = createRequire(import.meta.url).resolve('turbo/bin/turbo');
const { status } = spawnSync(process.execPath, [turbo, 'run', 'build', ...process.argv.slice(2)], {
  stdio: 'inherit',
  env: { ...process.env, TURBO_TELEMETRY_DISABLED: '1' },
});
if (status === 0) await assemble();
else process.exitCode = status ?? 1;
