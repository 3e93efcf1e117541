import { describeLookups } from './lookups.js';
import { describeHistoryMemory } from './memory.js';
import { describePoolWithHistory } from './pool.js';
import { describeReplay } from './replay.js';

export const HISTORY = {
  pool: { title: 'The pool with history', describe: describePoolWithHistory },
  memory: { title: "The history's memory", describe: describeHistoryMemory },
  lookups: { title: 'Looking up', describe: describeLookups },
  replay: { title: 'A replay', describe: describeReplay },
};
