import { ms } from './ledger.js';

export class FifoKey {
  held = [];
  state = 'idle';
  /** Set only while the key is remembered. */
  stamp = undefined;

  constructor(private readonly model) {}

  get next() {
    return this.stamp ?? this.model.settings.start;
  }

  get isRemembered() {
    return this.stamp !== undefined;
  }

  offer(message) {
    const { stamp, increment, end } = this.model.settings;
    const sequence = this.next;
    this.model.release({ ...message, sequence });
    const ends = (end?.when && message.last) || (typeof end === 'number' && sequence + increment > end);
    if (stamp) this.reset(ends ? undefined : sequence + increment);
    return this.model.ledger.countAs('accepted');
  }

  reset(next) {
    this.stamp = next;
    this.activeAt = this.model.ledger.now;
  }

  tick() {
    if (this.model.ledger.now >= this.activeAt + ms(this.model.settings.end?.idle)) this.stamp = undefined;
  }
}
