import type { Logger } from 'pino';
import { FIRST_FORMAT, FORMAT, FORMAT_KEY, inTime } from './checks.js';
import { SetupError, StoreUnavailable } from './errors.js';
import { Script } from './script.js';
import type { Arguments } from './script-call.js';
import type { Slot } from './slot.js';

const script = Script.read(new URL('../lua/', import.meta.url), 'format');

/**
 * On Redis Cluster the format has a copy beside the leases, so that a node can join while the shard of
 * `FORMAT_KEY` is down. Whatever raises the format must raise the copy first.
 */
const COPY_KEY = 'seriatim:{members}:format';

/** What the record needs of the store. */
interface Runner {
  readonly isCluster: boolean;
  readonly log: Logger;
  run(script: Script, slot: Pick<Slot, 'keys' | 'stateKey'>, args: Arguments): Promise<unknown>;
}

/** Redis's record of which layout its data has. */
export class FormatRecord {
  /** The newest that this node reads. */
  readonly newest = FORMAT;
  private wasSeen = false;

  constructor(
    private readonly store: Runner,
    private readonly label: string,
  ) {}

  /** Refuses data of a newer format. If Redis has no record, it is given the first. */
  async check(): Promise<void> {
    const { store } = this;
    try {
      const found = await this.read(FORMAT_KEY, FIRST_FORMAT);
      if (found === 'written' && this.wasSeen)
        store.log.error('Redis has come back empty: all that it held is lost');
      this.wasSeen = true;
    } catch (error) {
      const hasCopy = error instanceof StoreUnavailable && store.isCluster && (await this.read(COPY_KEY));
      if (hasCopy) return;
      throw error;
    }
    if (store.isCluster) await this.read(COPY_KEY, FIRST_FORMAT);
  }

  /** From now on, a version that does not read `format` refuses to start. Safe to repeat. */
  async raise(format: number): Promise<void> {
    if (this.store.isCluster) await this.read(COPY_KEY, format, 'raise');
    await this.read(FORMAT_KEY, format, 'raise');
  }

  /** Resolves with nothing if the key has no record, and `otherwise` gives none to write. */
  private async read(
    key: string,
    ...otherwise: (number | 'raise')[]
  ): Promise<'found' | 'written' | undefined> {
    const call = this.store.run(script, { keys: [key], stateKey: key }, otherwise);
    const [format, isNew] = (await (this.store.isCluster ? inTime(call) : call)) as [Buffer | null, number];
    if (format === null) return undefined;
    if (!(Number(String(format)) <= this.newest)) {
      throw new SetupError(
        `Redis at ${this.label} holds Seriatim data in format ${format}, and this version reads format ${this.newest}. Upgrade Seriatim.`,
      );
    }
    return isNew ? 'written' : 'found';
  }
}
