export const COUNTERS = [
  ...['accepted', 'duplicates', 'invalid', 'late', 'discarded', 'voided', 'filtered'],
  ...['settled', 'redelivered', 'timeouts', 'skipped', 'deadLettered', 'redriven'],
  ...['conflicts', 'restarts'],
];

/** The model's settings give every duration in `ms`. */
export const ms = (text) => (text === undefined ? Number.POSITIVE_INFINITY : Number.parseInt(text, 10));

/** What all parts of the model share: the time, the counters and the dead letters. */
export class Ledger {
  counters = Object.fromEntries(COUNTERS.map((name) => [name, 0]));
  letters = [];

  constructor(
    public now,
    private readonly wrap,
  ) {}

  /** A key counts on past a wrap. This is the number as its publisher writes it. */
  shown(number) {
    if (!this.wrap || number === undefined) return number;
    const range = this.wrap.after - this.wrap.to + 1;
    return number - range * Math.floor((number - this.wrap.to) / range);
  }

  count(name) {
    this.counters[name]++;
  }

  countAs(outcome, name = outcome) {
    this.count(name);
    return outcome;
  }

  setAside(message, reason, group) {
    this.letters.push({ ...message, sequence: this.shown(message.sequence), reason, group });
    this.count('deadLettered');
  }
}
