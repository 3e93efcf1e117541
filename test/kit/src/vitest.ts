// Importing this ties the kit to Vitest: what a test opens is released after that test, and what the
// file opens at its top level is released after the file.
import { afterAll, beforeEach, type TestContext } from 'vitest';
import { openScope } from './scope.js';

export * from './index.js';

afterAll(openScope());
beforeEach(() => openScope());

/** Skips the test if a tool is missing. In CI that is a failure, so nothing goes untested unnoticed. */
export function needs(context: TestContext, tool: string, installed: unknown): void {
  if (installed) return;
  if (process.env.CI) throw new Error(`${tool} is not installed, and CI must run this test`);
  context.skip(`${tool} is not installed`);
}
