import type { Logger } from 'pino';
import { Bundle } from './bundle.js';
import { causeOf } from './causes.js';
import type { Connection } from './connection.js';
import { limits } from './limits.js';
import { isMissingFunction, isPassing, isRefusal } from './replies.js';
import type { Script } from './script.js';
import { type Arguments, ScriptCall } from './script-call.js';
import type { Servers } from './servers.js';

/** Says why a function did not begin to run. Its call can therefore be made again. */
class NotRun {
  constructor(readonly error: Error) {}
}

/** A server's calls are made with EVAL until this time. */
interface Pause {
  until: number;
  isLogged: boolean;
}

/**
 * Runs Lua: a bundle as a Redis Function wherever that works, and otherwise with EVAL.
 *
 * A Redis that is full, cannot save or lacks replicas refuses a library, and any function that might write. It
 * refuses a script only at a write, and lua/memory.lua depends on that. So whatever keeps a function from
 * running, the call is made with EVAL, and the caller gets the answer to that.
 */
export class Functions {
  /** The libraries of the bundles that this node has run. */
  readonly used = new Set<string>();
  /** By server. */
  private readonly pauses = new Map<string, Pause>();
  /** By server and library. */
  private readonly loading = new Map<string, Promise<unknown>>();

  constructor(
    private readonly redis: Connection,
    private readonly servers: Servers,
    private readonly log: Logger,
  ) {}

  /** Redis's reply, with its strings as buffers. */
  async run(script: Script, keys: readonly string[], args: Arguments): Promise<unknown> {
    if (!(script instanceof Bundle)) return this.evaluate(script, keys, args);
    this.used.add(script.functionName);
    const [key = ''] = keys;
    if (this.isPaused(key)) return this.evaluate(script, keys, args);

    let reply = await this.call(script, keys, args);
    if (reply instanceof NotRun && isMissingFunction(reply.error) && !this.isPaused(key))
      reply = (await this.load(script, key)) ?? (await this.call(script, keys, args));
    if (!(reply instanceof NotRun)) return reply;

    const { error } = reply;
    const server = this.servers.holderOf(key);
    this.pause(server, limits.functionsPauseMs);
    // At this answer ioredis has closed the connection, to look for the new master.
    if (error.message.startsWith('READONLY') && !this.redis.isCluster) throw error;
    const evaluated = await this.evaluate(script, keys, args);
    // Services forbid functions in words of their own. The proof is that the same call is taken as a script.
    if (!isPassing(error)) this.noteForbidden(server, error);
    return evaluated;
  }

  /** Resolves with the reply, or with a `NotRun`. */
  private call({ functionName }: Bundle, keys: readonly string[], args: Arguments): Promise<unknown> {
    return this.send(new ScriptCall('fcall', functionName, keys, args)).catch((error: Error) =>
      isRefusal(error) ? new NotRun(error) : Promise.reject(error),
    );
  }

  private evaluate(script: Script, keys: readonly string[], args: Arguments): Promise<unknown> {
    return this.send(new ScriptCall('evalsha', script.sha, keys, args)).catch((error: Error) => {
      if (!error.message.startsWith('NOSCRIPT')) throw error;
      return this.send(new ScriptCall('eval', script.source, keys, args));
    });
  }

  private send(call: ScriptCall): Promise<unknown> {
    return this.redis.sendCommand(call) as Promise<unknown>;
  }

  /** Loads a library on the master of a key. Calls that miss it at the same time share one load. */
  private async load({ functionName, library }: Bundle, key: string): Promise<NotRun | undefined> {
    const id = `${this.servers.holderOf(key)} ${functionName}`;
    try {
      let loading = this.loading.get(id);
      if (!loading) {
        const master = this.servers.connectionFor(key);
        if (!master) throw new Error('Connection is closed.');
        loading = master.call('function', 'load', 'replace', library).finally(() => {
          // A call that missed the library may have had its answer together with this one.
          setImmediate(() => this.loading.delete(id));
        });
        this.loading.set(id, loading);
      }
      await loading;
      return undefined;
    } catch (error) {
      return new NotRun(error as Error);
    }
  }

  private isPaused(key: string): boolean {
    if (this.pauses.size === 0) return false;
    return performance.now() < (this.pauses.get(this.servers.holderOf(key))?.until ?? 0);
  }

  private pause(server: string, ms: number): Pause {
    const { pauses } = this;
    let pause = pauses.get(server);
    if (!pause) {
      // A cluster's servers come and go, so each new one clears out those that have gone.
      const masters = this.servers.masters();
      for (const known of pauses.keys()) if (!masters.has(known)) pauses.delete(known);
      pause = { until: 0, isLogged: false };
      pauses.set(server, pause);
    }
    pause.until = Math.max(pause.until, performance.now() + ms);
    return pause;
  }

  private noteForbidden(server: string, error: Error): void {
    const pause = this.pause(server, limits.functionsRetryMs);
    if (pause.isLogged) return;
    pause.isLogged = true;
    const cause = causeOf(error).detail;
    this.log.info({ server, cause }, 'Redis forbids functions, so EVAL is used, which is slower');
  }
}
