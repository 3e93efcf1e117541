export type { ChangeLog, Entry, OwnedChange, Owner } from './change-log.js';
export { Cluster } from './cluster.js';
export { type Member, reportOf } from './membership.js';
