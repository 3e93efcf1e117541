import { ms } from './ledger.js';

const bySequence = (a, b) => a.sequence - b.sequence;

export class BestEffortKey {
  /** Each is { openedAt, messages }. With `maxRows` there are none, and messages wait in `rows`. */
  windows = [];
  rows = [];
  last = undefined;

  constructor(model, key) {
    Object.assign(this, { model, key, ledger: model.ledger, settings: model.settings });
  }

  get held() {
    return [...this.rows, ...this.windows.flatMap(({ messages }) => messages)];
  }

  get state() {
    return this.held.length > 0 ? 'waiting' : 'idle';
  }

  get isRemembered() {
    return this.last !== undefined || this.held.length > 0;
  }

  offer(message) {
    if (message.sequence < this.last) return this.model.offerLate(message);
    if (this.settings.maxRows) this.rows.push(message);
    else this.addToWindow(message);
    return this.ledger.countAs('accepted');
  }

  reset(next) {
    this.last = next;
    this.releasedAt = this.ledger.now;
  }

  private addToWindow(message) {
    const { now } = this.ledger;
    const window = this.windows.find(
      ({ openedAt, messages }) =>
        now < openedAt + ms(this.settings.window) ||
        messages.some((held) => message.sequence < held.sequence),
    );
    if (window) window.messages.push(message);
    else this.windows.push({ openedAt: now, messages: [message] });
  }

  releaseRows() {
    while (this.rows.length > 0 && this.model.isDrained(this.key))
      this.release(this.rows.sort(bySequence).splice(0, this.settings.maxRows));
  }

  tick() {
    const { window, buffer, end } = this.settings;
    const { now } = this.ledger;
    if (this.held.length === 0 && now >= this.releasedAt + ms(end?.idle)) this.last = undefined;
    const length = ms(window) * (1 + Number.parseInt(buffer, 10) / 100);
    while (now >= this.windows[0]?.openedAt + length)
      this.release(this.windows.shift().messages.sort(bySequence));
  }

  private release(messages) {
    for (const message of messages) this.model.release(message);
    this.last = messages.at(-1).sequence;
    this.releasedAt = this.ledger.now;
  }
}
