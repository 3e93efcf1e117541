export { Broker } from './broker.js';
export type { BrokerSettings } from './limits.js';
export * from './listeners/index.js';
export { retainedHistorySettings } from './retained/history-rules.js';
