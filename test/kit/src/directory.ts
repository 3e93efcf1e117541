import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ifOwnerDies } from './guard.js';
import { releaseLater } from './scope.js';

/** A new empty directory, removed with the current scope. */
export function temporaryDirectory(): string {
  const path = mkdtempSync(join(tmpdir(), 'seriatim-'));
  // The pause lets the servers that write here be killed first.
  const dismissGuard = ifOwnerDies('sleep 1; rm -rf -- "$1"', path);
  releaseLater(async () => {
    await rm(path, { recursive: true, force: true });
    dismissGuard();
  });
  return path;
}
