// This folder defines what the API takes and gives. The routes check requests with its schemas, and describe
// themselves with them. The client library takes only the types, from here.
export type * from './access.js';
export type * from './bridges.js';
export type * from './cluster.js';
export type * from './common.js';
export type * from './consuming.js';
export type * from './dead-letters.js';
export type * from './destinations.js';
export type * from './history.js';
export type * from './keys.js';
export type * from './mending.js';
export type * from './messages.js';
export type * from './previews.js';
export type * from './publishing.js';
export type * from './replays.js';
