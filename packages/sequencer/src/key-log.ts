import type { Logger } from '@seriatim/store';
import { limits } from './limits.js';
import type { KeyEvent } from './partition/partition.js';

const MESSAGES: Partial<Record<KeyEvent['type'], string>> = {
  halt: 'a key failed',
  timeout: 'a key timed out',
  diverted: 'a key was diverted',
  'dead-letter': 'a message became a dead letter',
};

interface Tally {
  destination: string;
  event: KeyEvent['type'];
  written: number;
  leftOut: number;
}

/** Logs the trouble that keys meet: in each period a few lines of each kind, and then how many were left out. */
export class KeyLog {
  /** Of this period, by destination and type of event. */
  private readonly tallies = new Map<string, Tally>();
  private written = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly log: Pick<Logger, 'warn'>) {}

  /** An event's `detail` is never written: a consumer's error, or why a message is invalid, may quote a payload. */
  write(destination: string, { type, key, group, reason, next, after, count }: KeyEvent): void {
    const message = MESSAGES[type];
    if (!message) return;
    this.timer ??= setTimeout(() => this.endPeriod(), limits.keyLogPeriodMs).unref();
    const id = `${type} ${destination}`;
    const tally = this.tallies.get(id) ?? { destination, event: type, written: 0, leftOut: 0 };
    this.tallies.set(id, tally);
    if (tally.written >= limits.keyLogLinesOfAKind || this.written >= limits.keyLogLines) {
      tally.leftOut++;
      return;
    }
    tally.written++;
    this.written++;
    this.log.warn({ event: type, destination, key, group, reason, next, after, count }, message);
  }

  /** Says what was left out. Call it when the node stops, too. */
  endPeriod(): void {
    clearTimeout(this.timer);
    const cut = [...this.tallies.values()].filter(({ leftOut }) => leftOut > 0);
    const leftOut = cut.reduce((sum, each) => sum + each.leftOut, 0);
    const mostly = cut
      .sort((a, b) => b.leftOut - a.leftOut)
      .slice(0, limits.keyLogKindsNamed)
      .map(({ written: _written, ...kind }) => kind);
    if (leftOut > 0) this.log.warn({ leftOut, mostly }, 'lines about keys and dead letters were left out');
    this.tallies.clear();
    this.written = 0;
    this.timer = undefined;
  }
}
