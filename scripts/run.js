// Usage: node scripts/run.js PROGRAM [ARGUMENT...]
// Installs and builds as needed, then runs PROGRAM in this same process.
// package.json starts this with `exec`, so the signals that npm passes on reach the program itself.
import './check-node.js';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';

async function run(program, args) {
  const { setUp } = await import('./set-up.js');
  await setUp();
  process.argv = [process.execPath, program, ...args];
  await import(pathToFileURL(program).href);
}

run(resolve(process.argv[2]), process.argv.slice(3));
