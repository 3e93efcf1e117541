const CHAIN_STEP = 3;

/** Turns a scenario's relative messages into real ones, each with a name of its own. */
export class Publisher {
  private published = 0;

  constructor(private readonly model) {}

  /** A number of the key's sequence, so many steps from where it is now. A chain has 3, 6, 9 and so on. */
  numberAt(key, ahead) {
    const { previous, increment = 1 } = this.model.settings;
    const { next, last } = this.model.keyOf(key);
    const from = next ?? last ?? 4;
    if (previous) return Math.max(1, (Math.ceil(from / CHAIN_STEP) || 1) + ahead) * CHAIN_STEP;
    return Math.max(from % increment, from + ahead * increment);
  }

  write({ key, ahead, flaw, after, isVoid, topic = 't/a', ...fields }) {
    const { mode, previous, start } = this.model.settings;
    const message = {
      ...fields,
      topic,
      name: `m${++this.published}`,
      key: flaw === 'no key' ? undefined : key,
    };
    if (mode !== 'fifo') message.sequence = this.numberAt(key, ahead);
    if (mode !== 'standard') return message;
    if (previous && message.sequence > CHAIN_STEP) message.previous = message.sequence - CHAIN_STEP;
    if (flaw === 'off step' && !previous && typeof start === 'number') message.sequence++;
    if (after && after.key !== key)
      message.after = { key: after.key, sequence: this.numberAt(after.key, after.ahead) };
    return { ...message, isVoid };
  }

  burst({ key, count, isBackwards }) {
    return Array.from({ length: count }, (_, at) =>
      this.write({ key, ahead: isBackwards ? count - 1 - at : at }),
    );
  }
}
