export {
  type Audit,
  type Change,
  type ChangeLog,
  type OwnedChange,
  type Owner,
  storedEntries,
} from './change-log.js';
export { Cluster } from './cluster.js';
export type { JobStatus, RunningJob } from './jobs.js';
export { reportOf } from './membership.js';
export type { Entry } from './replica.js';
export { type Novelty, UpgradeUnfinished } from './upgrade.js';
export { type Concern, excerpt, WARNING_KINDS } from './warnings/warning.js';
export type { Warnings } from './warnings/warnings.js';
export { TOTAL_WEIGHT } from './weights.js';
