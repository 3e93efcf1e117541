import { defaultExclude, defineConfig } from 'vitest/config';

const ALL = ['packages/*/test/**/*.test.ts', 'test/**/*.test.ts', '{bench,chaos,fuzz}/test/**/*.test.ts'];

/** The suites that `npm test` leaves out. Each has a command, such as `npm run test:slow`, that passes its name as the mode. */
const APART = {
  slow: [
    'test/operating/installing.test.ts',
    'test/deploy/*.test.ts',
    'chaos/test/short-run.test.ts',
    'test/ordering/node-loss-under-load.test.ts',
    'bench/test/load.test.ts',
  ],
  upgrade: ['test/upgrade/*.test.ts'],
  clients: ['test/clients/*.test.ts'],
};

/** A file that is asked for by its name runs, whichever suite it is in. */
const namesAFile = process.argv.some((argument) => argument.endsWith('.test.ts'));

export default defineConfig(({ mode }) => ({
  // Tests import the packages' source. Node processes that tests start run the built code.
  ssr: { resolve: { conditions: ['@seriatim/source'] } },
  test: {
    include: APART[mode] ?? ALL,
    exclude: [...defaultExclude, ...(mode in APART || namesAFile ? [] : Object.values(APART).flat())],
    globalSetup: 'test/kit/quick-start/bundle.js',
    setupFiles: 'test/kit/quick-start/fresh-modules.js',
    isolate: false,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Most tests spend half their time waiting for a timeout or for Redis. Those apart keep a core busy.
    maxWorkers: mode in APART ? 2 : 4,
  },
}));
