// Brings a checkout up to date. This runs before anything is installed, so it uses only Node.js itself.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'];

export async function setUp() {
  if (!isInstalled()) {
    console.error('Installing dependencies and building...');
    await runQuietly('npm', ['ci', '--include=dev', '--no-audit', '--no-fund']);
  }
  await runQuietly(process.execPath, ['scripts/build.js']);
}

/** npm writes its record of node_modules last, so an interrupted install counts as none. */
function isInstalled() {
  const record = join(ROOT, 'node_modules', '.package-lock.json');
  if (!existsSync(record)) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn(join(ROOT, 'package-lock.json')))
    .filter(([path]) => path.includes('node_modules/'))
    .every(([path, wanted]) =>
      installed[path] ? installed[path].version === wanted.version : wanted.optional,
    );
}

function packagesIn(lockFile) {
  return JSON.parse(readFileSync(lockFile, 'utf8')).packages;
}

/** Shows the command's output only if it fails. A failure or a signal ends this process too. */
async function runQuietly(command, args) {
  // In a process group of its own, so that one signal reaches all that it starts.
  const child = spawn(command, args, { cwd: ROOT, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = [];
  child.stdout.on('data', (chunk) => output.push(chunk));
  child.stderr.on('data', (chunk) => output.push(chunk));

  let stoppedBy;
  const stop = (signal) => {
    stoppedBy = signal;
    try {
      process.kill(-child.pid, 'SIGTERM');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  };
  for (const signal of STOP_SIGNALS) process.on(signal, stop);
  const [code] = await once(child, 'close');
  for (const signal of STOP_SIGNALS) process.off(signal, stop);

  if (stoppedBy) process.exit(128 + constants.signals[stoppedBy]);
  if (code === 0) return;
  const report = `${Buffer.concat(output)}\nSet-up failed in "${command} ${args.join(' ')}".\n`;
  await new Promise((resolve) => process.stderr.write(report, resolve));
  process.exit(1);
}
