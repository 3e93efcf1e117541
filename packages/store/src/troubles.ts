import type { Logger } from 'pino';
import type { Cause } from './causes.js';
import { limits } from './limits.js';

/** A failure that is over sooner, such as a broken socket, is mended by repeating the call and not reported. */
const LASTING_MS = 500;
/** A trouble that comes and goes is logged at most this often. */
const RELOG_MS = 10_000;
/** Failed calls are repeated well within this time, so a call that has not failed for so long was given up. */
const QUIET_MS = 20 * limits.retryMs;

interface Trouble {
  cause: Cause;
  since: number;
  failedAt: number;
  /** The calls that met it, and have not succeeded since. A server that refuses writes may still answer reads. */
  calls: Set<string>;
  isLogged: boolean;
}

const hasLasted = ({ since, failedAt }: Trouble) => failedAt - since >= LASTING_MS;

/** What is wrong with each server now. It logs each cause once, and its end. */
export class Troubles {
  /** By server, then by what is wrong. */
  private readonly open = new Map<string, Map<string, Trouble>>();
  private readonly loggedAt = new Map<string, number>();

  constructor(private readonly log: Logger) {}

  get servers(): string[] {
    return [...this.open.keys()];
  }

  /** The lasting causes on one server. */
  at(server: string): Cause[] {
    return [...(this.open.get(server)?.values() ?? [])].filter(hasLasted).map(({ cause }) => cause);
  }

  noteFailure(server: string, call: string, cause: Cause, since = performance.now()): void {
    const troubles = this.open.get(server) ?? new Map<string, Trouble>();
    const failedAt = performance.now();
    const trouble = troubles.get(cause.what) ?? { cause, since, failedAt, calls: new Set(), isLogged: false };
    this.open.set(server, troubles.set(cause.what, trouble));
    Object.assign(trouble, { cause, failedAt });
    trouble.calls.add(call);
    if (trouble.isLogged || !hasLasted(trouble)) return;
    for (const [name, at] of this.loggedAt) if (failedAt - at > RELOG_MS) this.loggedAt.delete(name);
    const name = `${server} ${cause.what}`;
    if (this.loggedAt.has(name)) return;
    this.loggedAt.set(name, failedAt);
    trouble.isLogged = true;
    this.log.warn({ server, cause: cause.detail }, cause.what);
  }

  noteSuccess(server: string, call: string): void {
    if (!this.open.has(server)) return;
    this.end(server, ({ calls, failedAt }) => {
      calls.delete(call);
      return calls.size === 0 || performance.now() - failedAt > QUIET_MS;
    });
  }

  /** Ends one trouble of a server, whichever calls met it. */
  noteEnd(server: string, what: string): void {
    this.end(server, ({ cause }) => cause.what === what);
  }

  /** The server is no longer used, so its troubles no longer matter. */
  forget(server: string): void {
    if (this.at(server).length > 0) this.log.info({ server }, 'another Redis server has taken over');
    this.open.delete(server);
  }

  private end(server: string, isOver: (trouble: Trouble) => boolean): void {
    const troubles = this.open.get(server);
    for (const [what, trouble] of troubles ?? []) {
      if (!isOver(trouble)) continue;
      troubles?.delete(what);
      this.log[trouble.isLogged ? 'info' : 'debug'](
        { server, cause: trouble.cause.detail },
        trouble.cause.over,
      );
    }
    if (troubles?.size === 0) this.open.delete(server);
  }
}
