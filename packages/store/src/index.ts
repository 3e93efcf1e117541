export type { Logger } from 'pino';
export { type Address, parseAddress, socketAddress } from './address.js';
export { Bundle } from './bundle.js';
export { FIRST_FORMAT } from './checks.js';
export { type Connection, type Credentials, connectPatiently } from './connection.js';
export { examine, type Finding } from './doctor.js';
export { ScriptError, SetupError, StoreUnavailable } from './errors.js';
export { type Lane, SlotDropped } from './lane.js';
export type { Fault } from './lane-health.js';
export { Lanes } from './lanes.js';
export { Lease } from './lease.js';
export { Once } from './once.js';
export type { Onlooker } from './onlooker.js';
export { Attached, type Packable, pack, unpack } from './pack.js';
export {
  findRedisServer,
  startPrivateRedis,
} from './private/index.js';
export type { Bodies, Operation, Patience, Request } from './request.js';
export { Script } from './script.js';
export { Slot, spread } from './slot.js';
export { Store } from './store.js';
export { parseStored } from './stored-json.js';
export { layoutOf } from './wire.js';
