export type { Bridges } from './bridges/bridges.js';
export { BRIDGE_STATES } from './bridges/condition.js';
export { type BridgeSetup, bridgesSettings } from './bridges/settings.js';
export { Broker } from './broker.js';
export { mayConsumeGroup } from './connections/outbound/memberships.js';
export type { BrokerSettings } from './limits.js';
export * from './listeners/index.js';
export { retainedHistorySettings } from './retained/history-rules.js';
export { clearsRetained } from './retained/retained.js';
