import type { Logger } from '@seriatim/store';
import { limits } from '../limits.js';

export const BRIDGE_STATES = ['connecting', 'connected', 'holding', 'down'] as const;
type State = (typeof BRIDGE_STATES)[number];

/** What the node that runs a bridge tells the others. The counts are since it took the bridge. */
export interface BridgeFigures {
  state: State;
  since: string;
  /** Why it is holding or down. */
  cause?: string;
  mqttVersion?: '5' | '3.1.1';
  received: number;
  skipped: number;
  warnings: string[];
}

/** These last until the next connection, and other concerns for a time. */
const LASTING: readonly Concern[] = ['subscription', 'version'];
type Concern = 'subscription' | 'version' | 'session' | 'skipped' | 'invalid' | 'loop';

const shorten = (text: string) => text.trim().slice(0, limits.bridgeCauseCharacters);

/** How a running bridge is doing, for the log and the API. */
export class Condition {
  received = 0;
  skipped = 0;
  mqttVersion: BridgeFigures['mqttVersion'];
  private state: State = 'connecting';
  private since = Date.now();
  private cause: string | undefined;
  private readonly warnings = new Map<Concern, { text: string; until: number }>();
  private readonly loggedAt = new Map<string, number>();

  constructor(private readonly log: Logger) {}

  get figures(): BridgeFigures {
    const { state, cause, mqttVersion, received, skipped } = this;
    const warnings = [...this.warnings.values()].flatMap(({ text, until }) =>
      until > performance.now() ? [text] : [],
    );
    return {
      state,
      since: new Date(this.since).toISOString(),
      cause,
      mqttVersion,
      received,
      skipped,
      warnings,
    };
  }

  connected(version: 4 | 5): void {
    this.mqttVersion = version === 5 ? '5' : '3.1.1';
    for (const concern of LASTING) this.warnings.delete(concern);
    this.log.info({ mqttVersion: this.mqttVersion }, 'a bridge has connected');
    if (this.state !== 'holding') this.enter('connected');
  }

  replayed(): void {
    this.log.info('a bridge has stored the retained messages');
  }

  /** Without a cause, its messages are taken again. */
  holding(cause: string | undefined): void {
    if (cause === undefined && this.state === 'holding') this.enter('connected');
    if (cause === undefined) return;
    this.enter('holding', cause);
    if (this.isDue('holding')) this.log.warn({ cause: this.cause }, 'a bridge is holding messages back');
  }

  down(cause: string): void {
    const before = this.cause;
    this.enter('down', cause);
    if (this.cause !== before) this.log.warn({ cause: this.cause }, 'a bridge is down; trying again');
  }

  warn(concern: Concern, warning: string): void {
    const text = shorten(warning);
    const lastsMs = LASTING.includes(concern) ? Number.POSITIVE_INFINITY : limits.bridgeWarningMs;
    this.warnings.set(concern, { text, until: performance.now() + lastsMs });
    if (this.isDue(concern)) this.log.warn({ warning: text }, 'a bridge needs attention');
  }

  private enter(state: State, cause?: string): void {
    if (state !== this.state) this.since = Date.now();
    this.state = state;
    this.cause = cause && shorten(cause);
  }

  private isDue(subject: string): boolean {
    const now = performance.now();
    if (now - (this.loggedAt.get(subject) ?? Number.NEGATIVE_INFINITY) < limits.bridgeLogMs) return false;
    this.loggedAt.set(subject, now);
    return true;
  }
}
