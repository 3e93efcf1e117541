import { ms } from './ledger.js';
import { contentOf, Judge, pastOf } from './verdict.js';

const EARLIER_EPOCHS = 4;

const opening = ({ previous, sequence }) => (previous === undefined ? sequence : previous + 1);

export class StandardKey {
  held = [];
  state = 'idle';
  ends = 0;
  epochs = [];
  strays = [];
  endedAt = Number.NEGATIVE_INFINITY;

  constructor(model) {
    Object.assign(this, { model, ledger: model.ledger, settings: model.settings });
    this.judge = new Judge(this);
    this.restart();
  }

  get isRemembered() {
    return this.held.length > 0 || this.hasBegun || this.state !== 'idle' || this.next !== this.firstNumber;
  }

  /** Returns its outcome. That is `invalid` also for a letter that cannot be redriven yet. */
  offer(offered) {
    const { end, increment, start } = this.settings;
    if (!this.isRemembered) this.beginAfresh();
    const content = contentOf(offered);
    const sequence = this.judge.numberOf(offered, content);
    const message = { ...offered, sequence, content };
    if (typeof end === 'number' && sequence > end) return 'invalid';

    const verdict = this.judge.verdictOn(message);
    const isFirst = start.when && message.first;
    const isOfSequence = verdict !== 'restart' && !this.epochs.includes(message.epoch);
    if (isOfSequence && !isFirst && (sequence - this.next) % increment) return 'invalid';
    if (verdict === 'duplicate') return this.ledger.countAs('duplicate', 'duplicates');
    if (verdict === 'late') return this.offerLate(message, isOfSequence);
    if (verdict === 'restart' || (verdict === 'conflict' && this.settings.onRestart === 'follow'))
      return this.startAgain(message);
    if (verdict) return this.offerConflict(message, verdict);
    if (this.state === 'diverted') return this.offerDiverted(message);

    if (isFirst) this.birth = message.content;
    if (isFirst && this.next === undefined) this.startAt(sequence);
    if (this.epoch && message.epoch !== this.epoch)
      this.epochs = [this.epoch, ...this.epochs].slice(0, EARLIER_EPOCHS);
    Object.assign(this, { epoch: message.epoch, strays: [] });
    this.activeAt = this.ledger.now;
    this.held.push({ ...message, after: this.model.name(message.after), heldAt: this.ledger.now });
    this.held.sort((a, b) => a.sequence - b.sequence);
    this.advance();
    return this.ledger.countAs('accepted');
  }

  /** An operator's skip. Returns false if there is no gap. */
  skip() {
    if (this.held.length === 0) return false;
    this.skips = true;
    this.advance();
    return true;
  }

  reset(written) {
    const next =
      written === undefined ? written : this.judge.nearest(written, this.held[0]?.sequence ?? this.next);
    Object.assign(this, { state: 'idle', past: undefined, epoch: undefined, epochs: [] });
    Object.assign(this, { rival: undefined, echo: [], strays: [] });
    if (next === undefined) this.restart();
    else if (this.next === undefined) this.startAt(next);
    else if (next > this.next) this.skipTo(next);
    else {
      this.used = new Map([...this.used].filter(([sequence]) => sequence < next));
      Object.assign(this, { next, floor: Math.min(this.floor, next), missing: undefined });
    }
    this.activeAt = this.ledger.now;
    this.advance();
  }

  divert() {
    if (!this.isRemembered) Object.assign(this, { epoch: undefined, epochs: [] });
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
    Object.assign(this, { used: new Map(), hasBegun: false, isOpen: false, skips: false });
    Object.assign(this, {
      missing: undefined,
      lastNumber: undefined,
      birth: undefined,
      rival: undefined,
      echo: [],
    });
    this.startAt(this.firstNumber);
  }

  /** Nothing is known of numbers below the `floor`, so every copy of one is late. */
  private startAt(next) {
    Object.assign(this, { next, floor: next });
  }

  private finish() {
    this.endedAt = this.ledger.now;
    this.ends++;
    this.remember();
    this.restart();
  }

  private remember() {
    const { used, next, floor, birth, epoch, epochs, isCut } = this;
    if (this.hasBegun) this.past = { used, next, floor, birth, epoch, epochs, isCut, at: this.ledger.now };
  }

  private beginAfresh() {
    this.restart();
    const { epoch, epochs = [] } = pastOf(this) ?? {};
    Object.assign(this, { epoch, epochs, strays: [] });
  }

  private startAgain(message) {
    if (this.state === 'diverted') return this.offerDiverted(message);
    this.ledger.count('restarts');
    this.isCut = true;
    this.advance();
    this.remember();
    this.isCut = false;
    this.ends++;
    this.restart();
    return this.offer({ ...message, sequence: this.ledger.shown(message.sequence), hasRestarted: true });
  }

  private offerDiverted(message) {
    if (message.isRedriven) return 'invalid';
    this.ledger.setAside(message, 'gap');
    return 'diverted';
  }

  private offerConflict(message, verdict) {
    if (message.isRedriven) return 'invalid';
    if (verdict === 'conflict' && this.next !== undefined)
      Object.assign(this, { rival: this.next, epoch: this.epoch ?? message.epoch });
    this.ledger.setAside(message, 'conflict');
    return this.ledger.countAs('conflict', 'conflicts');
  }

  private offerLate(message, isOfSequence) {
    if (isOfSequence && message.sequence < this.next) this.noteUsed(message);
    if (message.isVoid) this.ledger.count('voided');
    else this.model.offerLate(message);
    return 'late';
  }

  private noteUsed({ sequence, content }) {
    if (sequence >= this.floor) this.used.set(sequence, content);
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
      this.noteUsed(this.held.shift());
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
    this.noteUsed(message);
    Object.assign(this, { state: 'idle', hasBegun: true, activeAt: this.ledger.now });
    this.next = message.sequence + this.settings.increment;
    if (message.isVoid) this.ledger.count('voided');
    else {
      const missing = this.missing && [...new Set(this.missing)].map((number) => this.ledger.shown(number));
      this.model.release({ ...message, missing: missing?.join('-') });
      this.missing = undefined;
    }
    if (this.isLast(message)) this.finish();
  }

  private meetGap() {
    const { start, gapTimeout, onGap } = this.settings;
    const startWait = this.next === undefined ? start.wait : undefined;
    const waited = this.ledger.now - Math.min(...this.held.map(({ heldAt }) => heldAt));
    if (this.skips || this.isCut) return this.passGap();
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
