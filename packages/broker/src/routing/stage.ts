import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Message } from '@seriatim/protocol';
import type { Lease } from '@seriatim/store';
import { limits } from '../limits.js';
import type { Wait } from '../wait.js';

interface Staged {
  message: Message;
  /** The items of one line keep their order. Those of different lines do not wait for each other. */
  line: unknown;
}

/**
 * Begins the work for a wave. It holds up every line until it resolves, so it may await only what all of them need.
 * If the work proves heavy, it calls `endAfter` with the number of items that it has begun, before it awaits anything.
 */
export type Begin<Item> = (
  wave: Item[],
  endAfter: (count: number) => void,
) => Wait<Item>[] | Promise<Wait<Item>[]>;

/** One line's share of a wave, while it waits. */
interface Turn<Item> {
  line: unknown;
  items: Item[];
  waits: number;
  /** What has come since, for a later wave. */
  behind: Item[];
}

/**
 * One step of routing. It takes all that has come as a wave, and begins the work for it, so that calls to Redis are
 * shared. Each line then goes on to the next step as soon as its own work is done, and has no part in a new wave
 * before that.
 */
export class Stage<Item extends Staged> {
  private incoming: Item[] = [];
  /** Items whose line has finished its turn. They are older than any of that line in `incoming`. */
  private resumed: Item[] = [];
  private readonly turns = new Map<unknown, Turn<Item>>();
  private isRunning = false;

  constructor(
    private readonly lease: Lease,
    private readonly begin: Begin<Item>,
    private readonly onDone: (item: Item) => void,
  ) {}

  push(item: Item): void {
    this.incoming.push(item);
    this.wake();
  }

  private wake(): void {
    if (this.isRunning) return;
    this.isRunning = true;
    this.lease.supervise(this.run());
  }

  private async run(): Promise<void> {
    // Whoever pushed the first item pushes the rest of its lot before this goes on.
    await Promise.resolve();
    for (let wave = this.takeWave(); wave.length > 0; wave = this.takeWave()) {
      let wasHeavy = false;
      const waits = await this.begin(wave, (count) => {
        this.incoming = wave.splice(count).concat(this.incoming);
        wasHeavy = true;
      });
      this.track(wave, waits);
      // Sockets and timers get their turn, so that the node answers its clients and keeps its lease.
      if (wasHeavy) await nextTurn();
    }
    this.isRunning = false;
  }

  private takeWave(): Item[] {
    const { turns } = this;
    const waiting = this.resumed.length > 0 ? this.resumed.concat(this.incoming) : this.incoming;
    const wave: Item[] = [];
    let [at, bytes] = [0, 0];
    while (at < waiting.length && wave.length < limits.waveMessages && bytes < limits.waveBytes) {
      const item = waiting[at++] as Item;
      const turn = turns.size > 0 ? turns.get(item.line) : undefined;
      (turn?.behind ?? wave).push(item);
      if (!turn) bytes += item.message.bytes.length;
    }
    this.resumed = [];
    this.incoming = waiting.slice(at);
    return wave;
  }

  private track(wave: Item[], waits: Wait<Item>[]): void {
    for (const [items, done] of waits) {
      const waiting: Turn<Item>[] = [];
      for (const { line } of items) if (line !== waiting.at(-1)?.line) waiting.push(this.turnOf(line));
      for (const turn of waiting) turn.waits++;
      this.lease.supervise(
        done.then(() => {
          for (const turn of waiting) if (--turn.waits === 0) this.finish(turn);
        }),
      );
    }
    for (const item of wave) {
      const turn = waits.length > 0 ? this.turns.get(item.line) : undefined;
      if (turn) turn.items.push(item);
      else this.onDone(item);
    }
  }

  private turnOf(line: unknown): Turn<Item> {
    let turn = this.turns.get(line);
    if (!turn) {
      turn = { line, items: [], waits: 0, behind: [] };
      this.turns.set(line, turn);
    }
    return turn;
  }

  private finish({ line, items, behind }: Turn<Item>): void {
    this.turns.delete(line);
    for (const item of behind) this.resumed.push(item);
    if (behind.length > 0) this.wake();
    for (const item of items) this.onDone(item);
  }
}
