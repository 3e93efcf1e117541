const CHAIN_STEP = 3;

/** Turns a scenario's relative messages into real ones, each with a name of its own. */
export class Publisher {
  private readonly sent = [];
  private readonly boots = new Map();

  constructor(private readonly model) {}

  /** A number of the key's sequence, so many steps from where it is now. A chain has 3, 6, 9 and so on. */
  numberAt(key, ahead) {
    const { previous, wrap, increment = 1 } = this.model.settings;
    const { next, last } = this.model.keyOf(key);
    const from = next ?? last ?? (wrap ? wrap.after - 2 : 4);
    if (previous) return Math.max(1, (Math.ceil(from / CHAIN_STEP) || 1) + ahead) * CHAIN_STEP;
    // The model knows no key that holds more than half a lap.
    const steps = wrap ? Math.max(-3, ahead) : ahead;
    return this.model.ledger.shown(Math.max(from % increment, from + steps * increment));
  }

  /** With `resend`, it is so many before the key's latest message, unchanged. */
  write({ resend, ...relative }) {
    const former = this.sent.filter(({ key }) => key === relative.key).at(-1 - resend);
    if (resend !== undefined && former) return former;
    this.sent.push(this.compose(relative));
    return this.sent.at(-1);
  }

  /** A `boot` of 1 is a new epoch. One below 0 is so many epochs ago. */
  private epochOf(key, boot) {
    const latest = (this.boots.get(key) ?? 0) + Math.max(0, boot);
    this.boots.set(key, latest);
    return `boot ${latest + Math.min(0, boot)}`;
  }

  private compose({ key, ahead, flaw, after, isVoid, boot = 0, topic = 't/a', ...fields }) {
    const { mode, previous, start, epoch, wrap } = this.model.settings;
    const message = {
      ...fields,
      topic,
      name: `m${this.sent.length + 1}`,
      key: flaw === 'no key' ? undefined : key,
    };
    if (mode !== 'fifo') message.sequence = this.numberAt(key, ahead);
    if (mode !== 'standard') return message;
    if (epoch) message.epoch = this.epochOf(key, boot);
    if (previous && message.sequence > CHAIN_STEP) message.previous = message.sequence - CHAIN_STEP;
    if (flaw === 'off step' && !previous && !wrap && typeof start === 'number') message.sequence++;
    if (after && after.key !== key && !wrap)
      message.after = { key: after.key, sequence: this.numberAt(after.key, after.ahead) };
    return { ...message, isVoid };
  }

  burst({ key, count, isBackwards }) {
    return Array.from({ length: count }, (_, at) =>
      this.write({ key, ahead: isBackwards ? count - 1 - at : at }),
    );
  }
}
