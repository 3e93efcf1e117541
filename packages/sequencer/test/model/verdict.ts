import { ms } from './ledger.js';

const NEAR = 8;
const FAR = 32;
const isVoid = (content) => content?.startsWith('void');
export const contentOf = ({ isVoid, name }) => (isVoid ? `void ${name}` : name);

/** The sequence that the key ended last, while that counts. */
export function pastOf({ past, ledger, settings }) {
  return past && ledger.now < past.at + ms(settings.dedupWindow) ? past : undefined;
}

/** Says what a message is to a key that remembers the content of every number that it has used. */
export class Judge {
  constructor(private readonly key) {
    this.settings = key.settings;
  }

  /** The number nearest to `reference` that is written as this one is. */
  nearest(sequence, reference) {
    const { wrap } = this.settings;
    if (!wrap || reference === undefined) return sequence;
    const range = wrap.after - wrap.to + 1;
    return sequence + range * Math.floor((reference - sequence) / range + 0.5);
  }

  /** A key that is diverted, or has yet to begin, takes most numbers to be ahead. */
  numberOf({ sequence }, content) {
    const { held, next, floor, used, state, hasBegun } = this.key;
    const { wrap } = this.settings;
    const number = this.nearest(sequence, held.at(-1)?.sequence ?? next);
    if (!wrap || held.length > 0 || !(number < next)) return number;
    const isFarBelow = !hasBegun && number < floor && this.steps(number, next) > NEAR;
    const isAhead = state === 'diverted' ? used.get(number) !== content : isFarBelow;
    return isAhead ? number + wrap.after - wrap.to + 1 : number;
  }

  /** Nothing, if it is a new message of the current sequence. */
  verdictOn(message) {
    const { key } = this;
    const past = message.hasRestarted ? undefined : pastOf(key);
    if (key.epoch && message.epoch !== key.epoch) {
      if (key.epochs.includes(message.epoch)) return this.ofEarlierEpoch(message, past);
      if (key.hasBegun || key.held.length > 0) return 'restart';
    }
    if (this.settings.start.when && message.first) return this.ofFirst(message, past);
    const ofPast =
      past && (past.epoch ?? message.epoch) === message.epoch ? this.ofPast(message, past) : undefined;
    return ofPast === 'duplicate' ? ofPast : (this.ofCurrent(message) ?? ofPast);
  }

  private steps(from, to) {
    return (to - from) / this.settings.increment;
  }

  private ofEarlierEpoch({ sequence, epoch, content, isRedriven }, past) {
    const used = past?.epoch === epoch ? past.used.get(this.nearest(sequence, past.next)) : undefined;
    if (used === content) return 'duplicate';
    return !isRedriven && this.isAlive(epoch) ? 'restart' : 'late';
  }

  /** An earlier epoch is alive if it has long been the only one to send. */
  private isAlive(epoch) {
    const { key } = this;
    if (!key.hasBegun && key.held.length === 0) return false;
    key.strays = [...key.strays.filter((stray) => stray.epoch === epoch), { epoch, at: key.ledger.now }];
    if (key.strays.length <= NEAR || key.ledger.now < key.strays[0].at + ms(this.settings.dedupWindow))
      return false;
    Object.assign(key, { strays: [], epochs: key.epochs.filter((other) => other !== epoch) });
    return true;
  }

  private ofFirst(message, past) {
    const { birth, next, hasBegun } = this.key;
    if ([birth, past?.birth].includes(message.content)) return 'duplicate';
    if (next !== undefined && (hasBegun || birth || message.sequence !== next)) return 'restart';
    const verdict = this.ofCurrent(message);
    return verdict === 'conflict' ? 'restart' : verdict;
  }

  private ofPast({ sequence, content, isRedriven }, past) {
    const { hasBegun, held, next } = this.key;
    const number = this.nearest(sequence, past.next);
    const isUnderWay = hasBegun || held.length > 0;
    if (past.used.get(number) === content) return isVoid(content) && isUnderWay ? undefined : 'duplicate';
    if (isRedriven || isVoid(content)) return undefined;

    const wasSkipped = number >= past.floor && number < past.next && !past.used.has(number);
    const wasCutOff = past.isCut && number >= past.next && this.steps(past.next, number) <= FAR;
    const reached = held.at(-1)?.sequence ?? next ?? past.floor;
    const lead = this.steps(reached, this.nearest(sequence, reached));
    return (wasSkipped || wasCutOff) && (hasBegun ? lead : Math.abs(lead)) > NEAR ? 'late' : undefined;
  }

  private ofCurrent(message) {
    const { used, held, next, floor, hasBegun } = this.key;
    const { sequence, content } = message;
    const known = sequence < next ? used.get(sequence) : held.find((it) => it.sequence === sequence)?.content;
    const { onRestart, start, end, wrap } = this.settings;
    if (!known && sequence >= floor && sequence < next) {
      const [first] = used.keys();
      const wasRunning = this.steps(floor, first) > FAR && this.steps(floor, sequence) < NEAR;
      return onRestart === 'follow' && wasRunning && this.steps(sequence, next) > FAR ? 'conflict' : 'late';
    }
    if (!isVoid(content) && sequence < next && this.isRivalled(sequence, known === content))
      return isVoid(known) ? 'doubt' : 'conflict';
    if (known && isVoid(content)) return !isVoid(known) && end && !end.idle ? 'doubt' : 'duplicate';
    if (known === content) return 'duplicate';
    if (known) return isVoid(known) ? 'doubt' : 'conflict';
    if (!(sequence < next)) {
      const isFarAhead = hasBegun && this.steps(held.at(-1)?.sequence ?? next, sequence) > FAR;
      return wrap && message.reason === 'conflict' && isFarAhead ? 'doubt' : undefined;
    }
    const isFarBelow =
      onRestart === 'follow' && hasBegun && !(sequence < start) && this.steps(sequence, floor) > FAR;
    return !isVoid(content) && (isFarBelow || message.reason === 'conflict') ? 'conflict' : 'late';
  }

  /** After a conflict, a number that says nothing is one too, unless it follows on from three resends. */
  private isRivalled(sequence, isResend) {
    const { key } = this;
    if (key.rival === undefined || this.steps(key.rival, key.next) > FAR) return false;
    const echo = Math.abs(this.steps(key.echo.at(-1), sequence)) <= NEAR ? key.echo : [];
    if (isResend) key.echo = echo.at(-1) === sequence ? echo : [...echo, sequence];
    else key.echo = echo.length >= 3 && !key.used.has(sequence) ? [...echo, sequence] : [];
    return !isResend && key.echo.length === 0;
  }
}
