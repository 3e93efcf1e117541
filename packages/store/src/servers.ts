import calculateSlot from 'cluster-key-slot';
import { Cluster, type Redis } from 'ioredis';
import type { Logger } from 'pino';
import { type Cause, CLUSTER_DOWN, causeOf, UNREACHABLE } from './causes.js';
import { type Connection, nameOf, serversOf } from './connection.js';
import { ScriptError, StoreUnavailable } from './errors.js';
import { classify, isReply } from './replies.js';
import type { Script } from './script.js';
import { Troubles } from './troubles.js';

/** How often each shard is asked whether it is there, so that one that no call needs is still reported. */
const PROBE_MS = 1000;
/** How often a call is let through to a shard that is out of reach. */
const TRIAL_MS = 200;

/** The masters behind one connection: which of them holds a key, and how calls to each are going. */
export class Servers {
  private readonly troubles: Troubles;
  /** Why each server's connection last broke. The calls that fail with it are not told. */
  private readonly breaks = new Map<string, Error>();
  /** The servers whose last call got no answer. */
  private readonly silent = new Map<string, { error: Error; triedAt: number }>();
  private readonly probing = new Set<string>();
  private readonly prober: NodeJS.Timeout | undefined;

  /** `label` names the server, unless it is a cluster. */
  constructor(
    private readonly redis: Connection,
    private readonly label: string,
    log: Logger,
  ) {
    this.troubles = new Troubles(log);
    redis.on('error', (error: Error) => this.breaks.set(label, error));
    redis.on('node error', (error: Error, server: string) => this.breaks.set(server, error));
    if (redis instanceof Cluster) this.prober = setInterval(() => this.probeAll(redis), PROBE_MS);
  }

  /** The name of the master that holds a key. */
  holderOf(key: string): string {
    const { redis, label } = this;
    return redis instanceof Cluster ? (redis.slots[calculateSlot(key)]?.[0] ?? label) : label;
  }

  /** The connection to the master that holds a key. A cluster has none to a master that it has just lost. */
  connectionFor(key: string): Redis | undefined {
    return this.named(this.holderOf(key));
  }

  /** The connection to each master, by its name. */
  masters(): Map<string, Redis> {
    const { redis, label } = this;
    return new Map(serversOf(redis).map((server) => [redis.isCluster ? nameOf(server) : label, server]));
  }

  isSilent(server: string): boolean {
    return this.silent.has(server);
  }

  /** What has been wrong for a while with some servers, or with any. */
  trouble(servers = this.troubles.servers): string | undefined {
    const causes = [...new Set(servers)].flatMap((server) =>
      this.troubles
        .at(server)
        .map(({ what, detail }) => `${what} (${this.redis.isCluster ? `${server}: ` : ''}${detail})`),
    );
    return causes.join('; ') || undefined;
  }

  /** Makes a call to `server`, and notes how it went. `call` is the same each time that the call is repeated. */
  async call<Reply>(
    server: string,
    call: string,
    send: () => Promise<Reply>,
    script?: Script,
  ): Promise<Reply> {
    const sentAt = performance.now();
    const silence = this.redis.isCluster ? this.silent.get(server) : undefined;
    if (silence) {
      // For each call that fails, ioredis connects anew and reads the whole map of slots, which slows the others.
      if (sentAt - silence.triedAt < TRIAL_MS) throw this.noteFailure(server, call, silence.error, sentAt);
      silence.triedAt = sentAt;
    }
    try {
      const reply = await send();
      this.noteAnswer(server);
      this.troubles.noteSuccess(server, call);
      return reply;
    } catch (caught) {
      const error = caught as Error;
      if (causeOf(error).what !== UNREACHABLE.what) this.noteAnswer(server);
      else this.silent.set(server, { triedAt: sentAt, ...this.silent.get(server), error });
      // A master that is cut off from the others says this too, and they may have replaced it.
      if (this.redis instanceof Cluster && CLUSTER_DOWN.test(error.message)) this.redis.refreshSlotsCache();
      const failure = classify(error, script);
      throw failure instanceof ScriptError ? failure : this.noteFailure(server, call, error, sentAt);
    }
  }

  close(): void {
    clearInterval(this.prober);
  }

  /** The connection to a master. */
  named(server: string): Redis | undefined {
    if (!(this.redis instanceof Cluster)) return this.redis;
    return serversOf(this.redis).find((each) => nameOf(each) === server);
  }

  private noteAnswer(server: string): void {
    if (!this.silent.delete(server)) return;
    this.breaks.delete(server);
    this.troubles.noteEnd(server, UNREACHABLE.what);
  }

  private noteFailure(server: string, call: string, error: Error, sentAt: number): StoreUnavailable {
    const isUnexplained = this.silent.has(server) && !isReply(error);
    const cause: Cause = causeOf((isUnexplained && this.breaks.get(server)) || error);
    this.troubles.noteFailure(server, call, cause, sentAt);
    return new StoreUnavailable(`Redis is unavailable: ${cause.detail}`, { cause: new Error(error.message) });
  }

  private probeAll(cluster: Cluster): void {
    const masters = new Set<string | undefined>();
    for (const holders of cluster.slots) masters.add(holders?.[0]);
    for (const server of this.troubles.servers) if (!masters.has(server)) this.troubles.forget(server);
    for (const known of [this.silent, this.breaks])
      for (const server of known.keys()) if (!masters.has(server)) known.delete(server);
    for (const server of masters) {
      if (server === undefined || this.probing.has(server)) continue;
      this.probing.add(server);
      const done = () => this.probing.delete(server);
      // `call` has noted a failure.
      this.call(server, 'probe', () => this.probe(cluster, server)).then(done, done);
    }
  }

  private async probe(cluster: Cluster, server: string): Promise<unknown> {
    if (!this.named(server) && cluster.status === 'ready')
      await new Promise((resolve) => cluster.refreshSlotsCache(resolve));
    return this.named(server)?.ping() ?? Promise.reject(new Error('Connection is closed.'));
  }
}
