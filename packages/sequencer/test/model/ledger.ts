export const COUNTERS = [
  ...['accepted', 'duplicates', 'invalid', 'late', 'discarded', 'voided', 'filtered'],
  ...['settled', 'redelivered', 'timeouts', 'skipped', 'deadLettered', 'redriven'],
];

/** The model's settings give every duration in `ms`. */
export const ms = (text) => (text === undefined ? Number.POSITIVE_INFINITY : Number.parseInt(text, 10));

/** What all parts of the model share: the time, the counters and the dead letters. */
export class Ledger {
  counters = Object.fromEntries(COUNTERS.map((name) => [name, 0]));
  letters = [];

  constructor(public now) {}

  count(name) {
    this.counters[name]++;
  }

  setAside(message, reason, group) {
    this.letters.push({ ...message, reason, group });
    this.count('deadLettered');
  }
}
