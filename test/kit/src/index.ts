export type { HttpResponse } from './api.js';
export { type Build, buildCommit, FIRST_RELEASE, withoutNpmScript } from './builds.js';
export { createAuthority, type TestCertificate } from './certificates.js';
export { type Client, connect, type Listener, persistentSession, subscribe } from './client.js';
export { type ClusterOptions, startCluster, type TestCluster } from './cluster.js';
export { command } from './command.js';
export { createDestination, NUMBERED, numbered, TestDestination } from './destination.js';
export { temporaryDirectory } from './directory.js';
export { createFillableDisk, type FillableDisk } from './fillable-disk.js';
export { Inbox } from './inbox.js';
export { type Message, numbers, texts } from './message.js';
export { startMosquitto } from './mosquitto.js';
export { createMovableClock, type MovableClock } from './movable-clock.js';
export { uniqueName } from './names.js';
export { type NodeOptions, SHIPPED_LAUNCHER, seriatim, spawnNode, startNode, TestNode } from './node.js';
export { type Faults, NO_FAULTS, OrderChecker } from './order-checker.js';
export { anyPort, onFreePort } from './ports.js';
export { findCommand, Program, run } from './program.js';
export { Random, range, seededRandom } from './random.js';
export { connectRaw, openRaw, type RawClient, subscribeRaw } from './raw-client.js';
export { ADMIN_PASSWORD, FUNCTIONS, type RedisSecurity, startRedis, type TestRedis } from './redis.js';
export { type Relay, startRelay } from './relay.js';
export { type Publication, publishWithFailover } from './resending-publisher.js';
export { releaseLater, scoped } from './scope.js';
export {
  migrateSlot,
  type RedisCluster,
  type Shards,
  startRedisCluster,
  startSentinel,
  startShards,
  type Topology,
} from './topologies.js';
export { eventually, within } from './waiting.js';
export { startWorker } from './worker.js';
