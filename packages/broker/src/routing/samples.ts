import { Message, matches } from '@seriatim/protocol';
import { limits } from '../limits.js';

export interface Sample {
  message: Message;
  clientId: string;
  /** In milliseconds since 1970. */
  seenAt: number;
}

interface Listener {
  /** Oldest first. */
  samples: Sample[];
  timer: NodeJS.Timeout;
}

/** The latest messages that were published through this node, kept only for filters that somebody keeps asking about. */
export class Samples {
  /** By filter, with the one that was asked about longest ago first. */
  private readonly listeners = new Map<string, Listener>();

  get isListening(): boolean {
    return this.listeners.size > 0;
  }

  /** Gives what was seen on the filter, newest first, and listens to it for a while longer. */
  ask(filter: string): Sample[] {
    const samples = this.listeners.get(filter)?.samples ?? [];
    this.forget(filter);
    const [stalest] = this.listeners.keys();
    if (stalest !== undefined && this.listeners.size >= limits.sampledFilters) this.forget(stalest);
    const timer = setTimeout(() => this.forget(filter), limits.samplingMs).unref();
    this.listeners.set(filter, { samples, timer });
    return [...samples].reverse();
  }

  note(message: Message, clientId: string): void {
    if (message.bytes.length > limits.sampleBytes) return;
    let sample: Sample | undefined;
    for (const [filter, { samples }] of this.listeners) {
      if (!matches(filter, message.topic)) continue;
      // It is copied, since its bytes may be a view that would keep a socket's whole buffer alive.
      sample ??= { message: Message.read(Buffer.from(message.bytes), true), clientId, seenAt: Date.now() };
      if (samples.push(sample) > limits.samplesPerFilter) samples.shift();
    }
  }

  private forget(filter: string): void {
    clearTimeout(this.listeners.get(filter)?.timer);
    this.listeners.delete(filter);
  }
}
