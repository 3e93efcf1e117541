import type { Message } from '@seriatim/protocol';
import type { Lease } from '@seriatim/store';
import { limits } from '../limits.js';

/** One step of routing. It works on a wave at a time, in order. What comes meanwhile is the next wave. */
export class Stage<Item extends { message: Message }> {
  private readonly waiting: Item[] = [];
  private isRunning = false;

  constructor(
    private readonly lease: Lease,
    private readonly work: (wave: Item[]) => Promise<void>,
  ) {}

  push(item: Item): void {
    this.waiting.push(item);
    if (this.isRunning) return;
    this.isRunning = true;
    this.lease.supervise(this.run());
  }

  private async run(): Promise<void> {
    // Whoever pushed the first item pushes the rest of its lot before this goes on.
    await Promise.resolve();
    while (this.waiting.length > 0) await this.work(this.takeWave());
    this.isRunning = false;
  }

  private takeWave(): Item[] {
    let count = 0;
    let bytes = 0;
    for (const { message } of this.waiting) {
      bytes += message.bytes.length;
      if (++count >= limits.waveMessages || bytes >= limits.waveBytes) break;
    }
    return this.waiting.splice(0, count);
  }
}
