const MAX_EXAMPLES = 10;

export interface Faults {
  /** Sent, and never handled to the end. */
  lost: number;
  /** Neither the key's next message nor a repeat of its latest. */
  misordered: number;
  /** Started while another delivery of the key was being handled. */
  overlapped: number;
  /** Handled, and never sent. */
  unsent: number;
  /** The first few faults other than losses, in words. */
  examples: string[];
}

export const NO_FAULTS: Faults = { lost: 0, misordered: 0, overlapped: 0, unsent: 0, examples: [] };

interface Progress {
  sent: number;
  highest: number;
  running: number;
  /** Every number up to this one is finished. */
  finishedThrough: number;
  finishedAhead: Set<number>;
}

/** Judges what one group's workers saw against what was sent. Each key's numbers run 1, 2, 3. */
export class OrderChecker {
  readonly #keys = new Map<string, Progress>();
  readonly #faults: Faults = { ...NO_FAULTS, examples: [] };
  #repeats = 0;
  #done = 0;

  /** Repeats of a key's latest message, which at-least-once delivery allows. */
  get repeats(): number {
    return this.#repeats;
  }

  /** Distinct messages that were handled to the end. */
  get done(): number {
    return this.#done;
  }

  /** Whatever is still on its way counts as lost. */
  get faults(): Faults {
    return { ...this.#faults, examples: [...this.#faults.examples] };
  }

  /** The key's messages from 1 to `last` have been or will be sent. */
  sent(key: string, last: number): void {
    const progress = this.#progress(key);
    if (last <= progress.sent) return;
    this.#faults.lost += last - progress.sent;
    progress.sent = last;
  }

  started(key: string, number: number): void {
    const progress = this.#progress(key);
    if (progress.running++ > 0) this.#fault('overlapped', `${key}: ${number} began during another delivery`);
    if (!wasSent(progress, number)) {
      this.#fault('unsent', `${key}: ${number} was never sent`);
      return;
    }
    if (number === progress.highest) this.#repeats++;
    else if (number !== progress.highest + 1) {
      this.#fault('misordered', `${key}: ${number} came when ${progress.highest + 1} was due`);
    }
    progress.highest = Math.max(progress.highest, number);
  }

  finished(key: string, number: number): void {
    const progress = this.#progress(key);
    progress.running--;
    if (!wasSent(progress, number)) return;
    if (number <= progress.finishedThrough || progress.finishedAhead.has(number)) return;
    this.#done++;
    this.#faults.lost--;
    if (number > progress.finishedThrough + 1) {
      progress.finishedAhead.add(number);
      return;
    }
    do progress.finishedThrough++;
    while (progress.finishedAhead.delete(progress.finishedThrough + 1));
  }

  /** Records a delivery that lasts as long as `work`. */
  async handle(key: string, number: number, work?: () => unknown): Promise<void> {
    this.started(key, number);
    await work?.();
    this.finished(key, number);
  }

  #progress(key: string): Progress {
    let progress = this.#keys.get(key);
    if (!progress) {
      progress = { sent: 0, highest: 0, running: 0, finishedThrough: 0, finishedAhead: new Set() };
      this.#keys.set(key, progress);
    }
    return progress;
  }

  #fault(kind: 'misordered' | 'overlapped' | 'unsent', example: string): void {
    this.#faults[kind]++;
    if (this.#faults.examples.length < MAX_EXAMPLES) this.#faults.examples.push(example);
  }
}

function wasSent(progress: Progress, number: number): boolean {
  return Number.isInteger(number) && number >= 1 && number <= progress.sent;
}
