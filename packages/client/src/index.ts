// What `import … from 'seriatim/client'` gives.
export * from './admin/index.js';
export type { ConnectionOptions } from './connection.js';
export { type ConsumeOptions, type Consumer, consume, type Handler } from './consumer.js';
export type { Delivery } from './delivery.js';
export { BrokerError } from './errors.js';
export { type Outcome, outcome } from './outcome.js';
export {
  createProducer,
  type Producer,
  type ProducerOptions,
  type PublishOptions,
  type PublishReceipt,
} from './producer.js';
export { RetryAfter } from './retry-after.js';
