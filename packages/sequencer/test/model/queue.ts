import { ms } from './ledger.js';

/** One group's released messages of one key. Only the first has a state. */
export class Queue {
  messages = [];
  state = 'idle';
  failures = 0;
  isSuspect = false;
  /** Of those from the first on, how many `owner` has. */
  claimed = 0;

  constructor(model, group, key) {
    Object.assign(this, { model, group, key, ledger: model.ledger, settings: model.settings.groups[group] });
  }

  get isBlocked() {
    return this.state === 'waiting' || this.state === 'timed-out';
  }

  get hasFailed() {
    return this.state === 'failed' || this.state === 'retrying';
  }

  push(message) {
    this.messages.push({ ...message, attempt: 1 });
    if (this.messages.length === 1) this.begin();
  }

  /** A suspect goes alone, and a run stops before a message that names another key. */
  claim(owner, most) {
    const stop = this.messages.findIndex(({ after }, place) => place > 0 && (after || this.isSuspect));
    const run = this.messages.slice(0, stop < 0 ? most : Math.min(stop, most));
    Object.assign(this, { state: 'processing', owner, claimed: run.length });
    return run.map(({ key, name, sequence, attempt, missing, late = false }) => {
      return { key, name, sequence, attempt, missing, late, isSuspect: this.isSuspect };
    });
  }

  report(outcome) {
    if (outcome === 'passed') {
      this.ledger.count('settled');
      this.shift();
      this.claimed--;
    } else if (outcome === 'settled') {
      this.ledger.count('settled');
      this.goOn();
    } else if (outcome === 'expired') {
      this.setAside('expired');
    } else if (outcome === 'unsent') {
      this.state = 'ready';
    } else {
      this.handBack();
      if (outcome !== 'returned') this.fail(outcome);
    }
  }

  retry() {
    Object.assign(this, { state: 'ready', failures: 0 });
  }

  setAside(reason) {
    this.ledger.setAside(this.messages[0], reason, this.group);
    this.goOn();
  }

  skipWait() {
    this.ledger.count('skipped');
    this.state = 'ready';
  }

  resume() {
    if (this.state === 'retrying' && this.ledger.now >= this.retryAt) this.state = 'ready';
    if (this.isBlocked && this.model.isSettled(this.group, this.messages[0].after)) this.state = 'ready';
  }

  tick() {
    const { now } = this.ledger;
    if (this.state === 'waiting' && now > this.blockedAt + ms(this.model.settings.gapTimeout)) this.timeOut();
  }

  private timeOut() {
    const { onGap } = this.model.settings;
    this.ledger.count('timeouts');
    if (onGap === 'halt') this.state = 'timed-out';
    else if (onGap === 'skip') this.skipWait();
    else {
      for (const message of this.messages.splice(0)) this.ledger.setAside(message, 'gap', this.group);
      this.state = 'idle';
      this.model.keyOf(this.key).divert();
    }
  }

  /** The rest of a run is marked as redelivered, but only the first counts how often. */
  private handBack() {
    this.ledger.count('redelivered');
    this.messages[0].attempt++;
    for (const message of this.messages.slice(1, this.claimed)) message.attempt = 2;
    this.state = 'ready';
  }

  private fail(outcome) {
    const { maxAttempts, onFailure, backoff } = this.settings;
    this.failures++;
    this.isSuspect = outcome === 'abandoned' && this.failures < maxAttempts;
    if (this.failures >= maxAttempts) {
      if (onFailure === 'halt') this.state = 'failed';
      else this.setAside('failed');
    } else if (outcome === 'refused') {
      this.state = 'retrying';
      this.retryAt = this.ledger.now + ms(backoff) * 2 ** (this.failures - 1);
    }
  }

  private shift() {
    this.messages.shift();
    Object.assign(this, { failures: 0, isSuspect: false });
  }

  private goOn() {
    this.shift();
    this.begin();
  }

  private begin() {
    const [head] = this.messages;
    const mustWait = head?.after && !this.model.isSettled(this.group, head.after);
    this.state = mustWait ? 'waiting' : head ? 'ready' : 'idle';
    this.blockedAt = this.ledger.now;
  }
}
