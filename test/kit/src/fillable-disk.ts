import { execFileSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { temporaryDirectory } from './directory.js';

const SOURCE = fileURLToPath(new URL('../fillable-disk.c', import.meta.url));
const MARK = 'disk-is-full';

export interface FillableDisk {
  /** The variables that put a server on this disk. */
  env: NodeJS.ProcessEnv;
  /** From now on, the server with this directory cannot write to its append-only file. */
  fill(server: { directory: string }): void;
  free(server: { directory: string }): void;
}

/** A disk for Redis servers, which a test can fill. It needs Linux and `cc`. */
export function createFillableDisk(): FillableDisk {
  const library = join(temporaryDirectory(), 'disk.so');
  execFileSync('cc', ['-shared', '-fPIC', '-o', library, SOURCE]);
  return {
    env: { LD_PRELOAD: library },
    fill: ({ directory }) => writeFileSync(join(directory, MARK), ''),
    free: ({ directory }) => rmSync(join(directory, MARK)),
  };
}
