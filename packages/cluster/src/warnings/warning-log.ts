import type { Logger } from '@seriatim/store';
import { limits } from './limits.js';
import { type Concern, idOf } from './warning.js';

/** Writes warnings to the log: in each period once for a client, and for only a few clients. */
export class WarningLog {
  /** By warning: the clients that it has been logged for in this period. */
  private readonly logged = new Map<string, (string | undefined)[]>();
  private periodEndsAt = 0;

  constructor(private readonly log: Pick<Logger, 'warn'>) {}

  write(concern: Concern, client: string | undefined, id = idOf(concern)): void {
    const now = performance.now();
    if (now >= this.periodEndsAt) {
      this.logged.clear();
      this.periodEndsAt = now + limits.logPeriodMs;
    }
    const clients = this.logged.get(id) ?? [];
    if (clients.length >= limits.clientsNamed || clients.includes(client)) return;
    if (clients.length === 0 && this.logged.size >= limits.loggedPerPeriod) return;
    this.logged.set(id, [...clients, client]);
    const { kind, subject, message, cure } = concern;
    this.log.warn({ warning: kind, subject, client, cure }, message);
  }
}
