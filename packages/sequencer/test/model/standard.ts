import { ms } from './ledger.js';

const opening = ({ previous, sequence }) => (previous === undefined ? sequence : previous + 1);

export class StandardKey {
  held = [];
  state = 'idle';
  ends = 0;
  endedAt = Number.NEGATIVE_INFINITY;

  constructor(model) {
    Object.assign(this, { model, ledger: model.ledger, settings: model.settings });
    this.restart();
  }

  get isRemembered() {
    return this.held.length > 0 || this.hasBegun || this.state !== 'idle' || this.next !== this.firstNumber;
  }

  /** Returns false if the message is invalid, or cannot be redriven yet. */
  offer(message) {
    const { end, increment, start } = this.settings;
    const { sequence } = message;
    const next = this.next ?? (start.when && message.first ? sequence : undefined);
    if (typeof end === 'number' && sequence > end) return false;
    if (next !== undefined && (sequence - next) % increment !== 0) return false;
    if (sequence < next) return this.offerPassed(message);
    if (this.state === 'diverted') return !message.isRedriven && this.ledger.setAside(message, 'gap');
    if (this.held.some((held) => held.sequence === sequence)) return this.ledger.count('duplicates');

    if (this.next === undefined) this.startAt(next);
    this.ledger.count('accepted');
    this.activeAt = this.ledger.now;
    this.held.push({ ...message, after: this.model.name(message.after), heldAt: this.ledger.now });
    this.held.sort((a, b) => a.sequence - b.sequence);
    this.advance();
  }

  /** An operator's skip. Returns false if there is no gap. */
  skip() {
    if (this.held.length === 0) return false;
    this.skips = true;
    this.advance();
    return true;
  }

  reset(next) {
    this.state = 'idle';
    if (next === undefined) this.restart();
    else if (this.next === undefined) this.startAt(next);
    else if (next > this.next) this.skipTo(next);
    else {
      this.seen = this.seen.filter((sequence) => sequence < next);
      Object.assign(this, { next, floor: Math.min(this.floor, next), missing: undefined });
    }
    this.activeAt = this.ledger.now;
    this.advance();
  }

  divert() {
    this.state = 'diverted';
    this.advance();
  }

  tick() {
    if (this.isIdle && this.isRemembered && this.state === 'idle') this.finish();
    this.advance();
  }

  private get firstNumber() {
    return typeof this.settings.start === 'number' ? this.settings.start : undefined;
  }

  private get isIdle() {
    return this.ledger.now >= this.activeAt + ms(this.settings.end?.idle);
  }

  private get isGated() {
    return this.settings.release === 'complete' && !this.isOpen;
  }

  private restart() {
    Object.assign(this, { seen: [], hasBegun: false, isOpen: false, skips: false });
    Object.assign(this, { missing: undefined, lastNumber: undefined });
    this.startAt(this.firstNumber);
  }

  /** Nothing is known of numbers below the `floor`, so every copy of one is late. */
  private startAt(next) {
    Object.assign(this, { next, floor: next });
  }

  private finish() {
    this.endedAt = this.ledger.now;
    this.ends++;
    this.restart();
  }

  private offerPassed(message) {
    if (this.seen.includes(message.sequence)) return this.ledger.count('duplicates');
    this.noteSeen(message);
    if (message.isVoid) this.ledger.count('voided');
    else this.model.offerLate(message);
  }

  private noteSeen({ sequence }) {
    if (sequence >= this.floor) this.seen.push(sequence);
  }

  private advance() {
    while (this.held.length > 0 && this.step());
    if (this.held.length === 0 && this.state !== 'diverted') this.state = 'idle';
    this.skips = false;
  }

  /** Deals with the lowest held message. Returns false if it must wait. */
  private step() {
    const [lowest] = this.held;
    if (this.state === 'diverted') this.ledger.setAside(this.held.shift(), 'gap');
    else if (lowest.sequence < this.next) {
      this.noteSeen(this.held.shift());
      if (lowest.isVoid) this.ledger.count('voided');
      else this.model.treatAsLate(lowest);
    } else if (!this.isDue(lowest) || (this.isGated && !this.openIfWhole())) return this.meetGap();
    else this.release(this.held.shift());
    return true;
  }

  private isDue(message) {
    const startsChain = this.settings.previous && message.previous === undefined && !this.hasBegun;
    return this.next !== undefined && (startsChain || opening(message) <= this.next);
  }

  private isLast({ sequence, last }) {
    const { end, increment } = this.settings;
    if (typeof end === 'number') return sequence + increment > end;
    return end?.when ? last : sequence === this.lastNumber;
  }

  private openIfWhole() {
    const { held, settings } = this;
    const gapAt = held.findIndex(
      (it, at) => at > 0 && opening(it) > held[at - 1].sequence + settings.increment,
    );
    if (gapAt < 0 && this.isIdle) this.lastNumber = held.at(-1).sequence;
    this.isOpen = held.slice(0, gapAt < 0 ? undefined : gapAt).some((message) => this.isLast(message));
    return this.isOpen;
  }

  private release(message) {
    this.noteSeen(message);
    Object.assign(this, { state: 'idle', hasBegun: true, activeAt: this.ledger.now });
    this.next = message.sequence + this.settings.increment;
    if (message.isVoid) this.ledger.count('voided');
    else {
      this.model.release({ ...message, missing: this.missing && [...new Set(this.missing)].join('-') });
      this.missing = undefined;
    }
    if (this.isLast(message)) this.finish();
  }

  private meetGap() {
    const { start, gapTimeout, onGap } = this.settings;
    const startWait = this.next === undefined ? start.wait : undefined;
    const waited = this.ledger.now - Math.min(...this.held.map(({ heldAt }) => heldAt));
    if (this.skips) return this.passGap();
    if (waited <= ms(startWait ?? gapTimeout)) {
      this.state = 'waiting';
      return false;
    }
    if (startWait) return this.passGap();
    if (this.state !== 'timed-out') this.ledger.count('timeouts');
    if (onGap === 'skip') return this.passGap();
    this.state = onGap === 'halt' ? 'timed-out' : 'diverted';
    return onGap !== 'halt';
  }

  /** Passing the gap of an incomplete sequence first gives up on its being whole. */
  private passGap() {
    if (this.next !== undefined && this.isGated) this.isOpen = true;
    else {
      if (this.next === undefined) this.startAt(this.held[0].sequence);
      else this.skipTo(opening(this.held[0]));
      this.skips = false;
    }
    return true;
  }

  private skipTo(next) {
    this.ledger.count('skipped');
    this.missing = [this.missing?.[0] ?? this.next, next - this.settings.increment];
    this.next = next;
  }
}
