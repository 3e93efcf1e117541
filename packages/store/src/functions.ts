import type { Logger } from 'pino';
import { Bundle } from './bundle.js';
import type { Connection } from './connection.js';
import { limits } from './limits.js';
import { isRaisedInScript, isReply, isStateOfServer } from './replies.js';
import type { Script } from './script.js';
import type { Servers } from './servers.js';

export type Arguments = readonly (string | number | Buffer)[];

const isMissing = ({ message }: Error) => /^ERR Function not found/.test(message);
const isFull = ({ message }: Error) => message.startsWith('OOM');

/** Services word this in many ways, so it is any refusal that neither our code nor the server's state explains. */
const isForbidden = (error: Error) =>
  isReply(error) &&
  !isRaisedInScript(error) &&
  (error.message.startsWith('NOPERM') || !isStateOfServer(error));

/** Runs Lua: a bundle as a Redis Function wherever that works, and otherwise with EVAL. */
export class Functions {
  /** When each server that forbids functions is next asked. */
  private readonly forbiddenUntil = new Map<string, number>();
  /** By server and library. */
  private readonly loading = new Map<string, Promise<unknown>>();

  constructor(
    private readonly redis: Connection,
    private readonly servers: Servers,
    private readonly log: Logger,
  ) {}

  /** Redis's reply, with its strings as buffers. Only a call that did not run is made a second time. */
  async run(script: Script, keys: readonly string[], args: Arguments): Promise<unknown> {
    const server = this.servers.holderOf(keys[0] ?? '');
    if (!(script instanceof Bundle) || performance.now() < (this.forbiddenUntil.get(server) ?? 0))
      return this.evaluate(script, keys, args);
    const call = () => this.redis.callBuffer('fcall', [script.functionName, keys.length, ...keys, ...args]);
    try {
      return await call().catch((error: Error) => {
        if (!isMissing(error)) throw error;
        return this.load(script, server, keys[0] ?? '').then(call);
      });
    } catch (caught) {
      const error = caught as Error;
      // A full Redis neither loads a function nor runs one that writes (see lua/memory.lua).
      if (!isFull(error) && !isMissing(error)) {
        if (!isForbidden(error)) throw error;
        this.noteForbidden(server, error);
      }
      return this.evaluate(script, keys, args);
    }
  }

  private evaluate(script: Script, keys: readonly string[], args: Arguments): Promise<unknown> {
    const rest = [keys.length, ...keys, ...args];
    return this.redis.callBuffer('evalsha', [script.sha, ...rest]).catch((error: Error) => {
      if (!error.message.startsWith('NOSCRIPT')) throw error;
      return this.redis.callBuffer('eval', [script.source, ...rest]);
    });
  }

  private load({ functionName, library }: Bundle, server: string, key: string): Promise<unknown> {
    const id = `${server} ${functionName}`;
    const loading =
      this.loading.get(id) ??
      Promise.resolve(this.servers.connectionFor(key)?.call('function', 'load', 'replace', library)).finally(
        () => this.loading.delete(id),
      );
    this.loading.set(id, loading);
    return loading;
  }

  private noteForbidden(server: string, { message }: Error): void {
    if (!this.forbiddenUntil.has(server))
      this.log.info({ server, cause: message }, 'Redis forbids functions, so EVAL is used, which is slower');
    this.forbiddenUntil.set(server, performance.now() + limits.functionsRetryMs);
  }
}
