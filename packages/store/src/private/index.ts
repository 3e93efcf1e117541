export type { RedisServerCommand } from './command.js';
export { findRedisServer } from './find.js';
export { type PrivateRedis, startPrivateRedis } from './start.js';
