// The two versions that these tests run, each as users get it.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { buildCommit, FIRST_RELEASE, SHIPPED_LAUNCHER } from '@seriatim/testkit/vitest';

export const first = await buildCommit(FIRST_RELEASE);
export const today = { directory: join(SHIPPED_LAUNCHER, '../..'), launcher: SHIPPED_LAUNCHER };

/** Loads an export of a version's package, such as `seriatim/client`. */
export const load = ({ directory }, name) => createRequire(join(directory, 'package.json'))(name);
