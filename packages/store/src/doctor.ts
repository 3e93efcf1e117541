import { randomBytes } from 'node:crypto';
import type { Redis } from 'ioredis';
import type { Address } from './address.js';
import { causeOf, UNREACHABLE } from './causes.js';
import { evicts, FIRST_FORMAT, FORMAT, FORMAT_KEY, type Info, isTooOld, readInfo } from './checks.js';
import { type Connection, connect, nameOf, serversOf } from './connection.js';
import { librariesOn } from './libraries.js';
import { limits } from './limits.js';
import { Onlooker } from './onlooker.js';
import { isPassing, isReply } from './replies.js';
import type { StoreOptions } from './store.js';

export interface Finding {
  check: string;
  /** Set where it is about one server of several. */
  server?: string;
  verdict: 'ok' | 'warning' | 'failed';
  found: string;
  mend?: string;
}

type Judged = Omit<Finding, 'check' | 'server'>;

const ok = (found: string): Judged => ({ verdict: 'ok', found });
const warning = (found: string, mend: string): Judged => ({ verdict: 'warning', found, mend });
const failed = (found: string, mend: string): Judged => ({ verdict: 'failed', found, mend });

const SAMPLES = 21;
const SLOW_WRITE_MS = 10;
const CROWDED = 0.8;
const RIGHTS = 'Give the user these rights: ACL SETUSER name ~seriatim:* &seriatim:* +@all -@dangerous +info';

/** One command of each kind that the scripts use, so that a missing right shows now and not under load. */
const PROBE = `
local key = KEYS[1]
redis.call("TIME")
redis.call("HSET", key, "a", "1") redis.call("HMGET", key, "a") redis.call("HSCAN", key, 0) redis.call("UNLINK", key)
redis.call("ZADD", key, 0, "a") redis.call("ZRANGE", key, 0, 0) redis.call("UNLINK", key)
redis.call("XADD", key, "*", "a", "1") redis.call("XRANGE", key, "-", "+") redis.call("UNLINK", key)
return redis.call("PUBLISH", "seriatim:doctor", cmsgpack.pack(1))`;

function memory(info: Info): Judged {
  const [used, most] = [Number(info('used_memory')), Number(info('maxmemory'))];
  if (!most)
    return warning(
      `${info('used_memory_human')} used, with no limit`,
      'Set maxmemory to about half of the memory that Redis may have, so that a backlog refuses publishers before the system kills Redis.',
    );
  const found = `${info('used_memory_human')} of ${info('maxmemory_human')} used`;
  return used > most * CROWDED
    ? warning(found, 'Drain the backlog, purge dead letters, or raise maxmemory.')
    : ok(found);
}

const DISK = "Free some disk space, and see Redis's log.";

/** Undefined if the user or the service does not allow CONFIG, or does not show that setting. */
const setting = (server: Redis, name: string) =>
  server.config('GET', name).then(
    (pair) => (pair as string[])[1],
    (error: Error) => (isReply(error) ? undefined : Promise.reject(error)),
  );

async function persistence(server: Redis, info: Info): Promise<Judged> {
  if (info('aof_enabled') === '')
    return warning(
      'this service does not show whether it writes to disk, so a restart may lose acknowledged messages',
      'Ask its provider what a restart or a failover loses.',
    );
  if (info('aof_enabled') !== '1')
    return failed(
      'appendonly is off, so a restart loses acknowledged messages',
      'Set appendonly yes and appendfsync always. If your service has no such setting, only its replicas keep messages: set --replicas.',
    );
  if (info('aof_last_write_status') === 'err') return failed('the last write to disk failed', DISK);
  const mode = await setting(server, 'appendfsync');
  if (mode === 'always') return syncing(await setting(server, 'no-appendfsync-on-rewrite'));
  if (mode === undefined)
    return warning(
      'appendonly is on, and this user may not read appendfsync',
      'Check that appendfsync is always, and that no-appendfsync-on-rewrite is no.',
    );
  return warning(
    `appendfsync is ${mode}, so a power cut can lose acknowledged messages`,
    'Set appendfsync always. Writes are batched, so it costs little.',
  );
}

/** Judges a Redis with `appendfsync always`, by its `no-appendfsync-on-rewrite`. */
function syncing(pauses: string | undefined): Judged {
  if (pauses === 'no') return ok('every write is synced to disk');
  if (pauses === undefined)
    return warning(
      'appendfsync is always, and no-appendfsync-on-rewrite is not shown',
      'Check that no-appendfsync-on-rewrite is no.',
    );
  return warning(
    'nothing is synced while Redis rewrites its log or saves a snapshot, so a power cut can lose acknowledged messages',
    'Set no-appendfsync-on-rewrite no.',
  );
}

async function replicas(server: Redis, info: Info, wanted: number, canFailOver: boolean): Promise<Judged> {
  let have = Number(info('connected_slaves'));
  try {
    // A managed service may have replicas and no WAIT, or the other way round.
    if (wanted > 0) have = Math.max(have, await server.wait(wanted, limits.replicaWaitMs));
  } catch (error) {
    if (!isReply(error as Error)) throw error;
    return failed(
      `WAIT is refused (${causeOf(error as Error).detail}), so nothing is acknowledged`,
      'Allow WAIT, or leave --replicas out. Without it, a failover can lose acknowledged messages.',
    );
  }
  const found = `${have} connected, and acknowledgements wait for ${wanted}`;
  if (have < wanted)
    return failed(found, 'Add replicas, or lower --replicas. Until then nothing is acknowledged.');
  if (canFailOver && have === 0) return warning(found, 'Add a replica, or there is nothing to fail over to.');
  if (canFailOver && wanted === 0)
    return warning(found, 'Set --replicas 1, or a failover can lose acknowledged messages.');
  return ok(found);
}

const ABSENT = 'seriatim_doctor';
const ALLOW_FUNCTIONS =
  'Allow FCALL and FUNCTION: ACL SETUSER name +fcall +function. Take them out of any rename-command, or ask your provider.';

/** Sends a command that changes nothing, because Redis answers it with `expected`. Fails with any other error. */
const tryOut = (server: Redis, expected: RegExp, command: string, ...args: string[]) =>
  server
    .call(command, ...args)
    .catch((error: Error) => expected.test(error.message) || Promise.reject(error));

async function functions(server: Redis): Promise<Judged> {
  let consequence = 'nodes use EVAL, which is slower';
  try {
    await tryOut(server, /Function not found/, 'fcall', ABSENT, '0');
    await tryOut(server, /No functions registered/, 'function', 'load', `#!lua name=${ABSENT}\n`);
    consequence = 'the libraries of earlier versions are never deleted';
    await tryOut(server, /Library not found/, 'function', 'delete', ABSENT);
    const { length } = await librariesOn(server);
    if (length === 0) return ok('allowed, and no node has loaded a library yet');
    return ok(`in use, with ${length} ${length === 1 ? 'library' : 'libraries'} loaded`);
  } catch (caught) {
    const error = caught as Error;
    if (!isReply(error)) throw error;
    const { detail } = causeOf(error);
    return isPassing(error)
      ? warning(`refused for now (${detail}), so nodes use EVAL meanwhile`, mendFor(error))
      : warning(`forbidden (${detail}), so ${consequence}`, ALLOW_FUNCTIONS);
  }
}

async function examineServer(
  server: Redis,
  info: Info,
  address: Address,
  wanted: number,
): Promise<[string, Judged][]> {
  const [version, policy] = [
    info('valkey_version') || info('redis_version'),
    info('maxmemory_policy') || 'not shown',
  ];
  return [
    [
      'version',
      isTooOld(info) ? failed(version, 'Upgrade to Redis 7.0 or later, or to Valkey.') : ok(version),
    ],
    [
      'eviction',
      evicts(info)
        ? failed(policy, 'Set maxmemory-policy noeviction, or Redis may throw messages away.')
        : ok(policy),
    ],
    ['memory', memory(info)],
    ['persistence', await persistence(server, info)],
    [
      'replicas',
      await replicas(server, info, wanted, address.kind === 'sentinel' || address.kind === 'cluster'),
    ],
    ['functions', await functions(server)],
  ];
}

/** The probe writes, so its time is that of a synced round trip. It leaves nothing behind. */
async function examineScripting(redis: Connection): Promise<[string, Judged][]> {
  const times: number[] = [];
  for (let sample = 0; sample < SAMPLES; sample++) {
    const start = performance.now();
    await redis.eval(PROBE, 1, `seriatim:{doctor:${randomBytes(6).toString('hex')}}:probe`);
    times.push(performance.now() - start);
  }
  const median = times.sort((a, b) => a - b)[(SAMPLES - 1) / 2] ?? 0;
  const found = `${median.toFixed(1)} ms for a script that writes (median of ${SAMPLES})`;
  const format = Number((await redis.get(FORMAT_KEY)) ?? FIRST_FORMAT);
  return [
    ['scripting', ok('scripts may read, write and publish under seriatim:')],
    [
      'latency',
      median > SLOW_WRITE_MS
        ? warning(found, 'Move the nodes nearer to Redis, or give Redis a faster disk.')
        : ok(found),
    ],
    [
      'format',
      format <= FORMAT
        ? ok(`${format}`)
        : failed(`${format}, and this version reads ${FORMAT}`, 'Upgrade Seriatim.'),
    ],
  ];
}

function mendFor(error: Error): string {
  if (/OOM/.test(error.message)) return 'Drain the backlog, or raise maxmemory.';
  if (/MISCONF/.test(error.message)) return DISK;
  const { what } = causeOf(error);
  if (what === UNREACHABLE.what) return 'Start the server that does not answer, or fail over to its replica.';
  return /user|refuses calls/.test(what) ? RIGHTS : `${what}. See its log.`;
}

const refused =
  (check: string) =>
  (error: Error): [string, Judged][] => [[check, failed(causeOf(error).detail, mendFor(error))]];

/**
 * Checks that a Redis can keep the promises, and says how to mend what cannot.
 * `examineData` judges what a cluster has stored there, if this version can read it.
 */
export async function examine(
  address: Address,
  options: StoreOptions,
  examineData?: (onlooker: Onlooker) => Promise<Finding[]>,
): Promise<Finding[]> {
  const redis = await connect(address, options);
  try {
    const findings: Finding[] = [];
    const memoryLimits = new Map<string | undefined, number>();
    for (const each of serversOf(redis)) {
      const server = redis.isCluster ? nameOf(each) : undefined;
      const judged = await readInfo(each)
        .then((info) => {
          memoryLimits.set(server, Number(info('maxmemory')));
          return examineServer(each, info, address, options.replicas ?? 0);
        })
        .catch(refused('information'));
      findings.push(...judged.map(([check, finding]) => ({ check, server, ...finding })));
    }
    const judged = await examineScripting(redis).catch(refused('scripting'));
    findings.push(...judged.map(([check, finding]) => ({ check, ...finding })));
    if (examineData && !findings.some(({ check, verdict }) => check === 'format' && verdict === 'failed'))
      findings.push(...(await examineData(new Onlooker(redis, memoryLimits))));
    return findings;
  } finally {
    redis.disconnect();
  }
}
