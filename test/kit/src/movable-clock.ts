import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { temporaryDirectory } from './directory.js';

const SOURCE = fileURLToPath(new URL('../movable-clock.c', import.meta.url));

export interface MovableClock {
  /** The variables that make a server read this clock. */
  env: NodeJS.ProcessEnv;
  /** Moves the time of day, at once, for every server that reads this clock. */
  step(seconds: number): void;
}

/** A time of day for servers, which a test can step. It needs Linux and `cc`. */
export function createMovableClock(): MovableClock {
  const directory = temporaryDirectory();
  const [library, file] = [join(directory, 'clock.so'), join(directory, 'offset')];
  execFileSync('cc', ['-shared', '-fPIC', '-o', library, SOURCE]);
  const offset = new BigInt64Array(1);
  writeFileSync(file, offset);
  return {
    env: { LD_PRELOAD: library, CLOCK_OFFSET_FILE: file },
    step(seconds) {
      offset[0] = (offset[0] ?? 0n) + BigInt(seconds);
      // In place, since the servers have the file mapped.
      writeFileSync(file, offset, { flag: 'r+' });
    },
  };
}
