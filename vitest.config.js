import { defineConfig } from 'vitest/config';

export default defineConfig({
  // Tests import the packages' source. Node processes that tests start run the built code.
  ssr: { resolve: { conditions: ['@seriatim/source'] } },
  test: {
    include: ['packages/*/test/**/*.test.ts', 'test/**/*.test.ts', '{bench,chaos}/test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: 2,
  },
});
