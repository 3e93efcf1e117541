import { isDeepStrictEqual } from 'node:util';
import type { ChangeLog, Entry } from '@seriatim/cluster';
import { StoreUnavailable } from '@seriatim/store';

const KIND = 'bridge';

/** All that Redis holds of a bridge. Its settings stay in the nodes' files. */
export interface BridgeRecord {
  /** The incarnation that runs it, or that did so when it was lost. */
  runner?: string;
  /** What its session at the other broker may subscribe to. MQTT has no way to ask. */
  filters: string[];
  /** Those whose retained messages have all been stored since the session began, with MQTT 3.1.1. */
  replayed?: string[];
}

/** The bridges' records, which travel in the change log. */
export class Ledger {
  private readonly entries = new Map<string, Entry<BridgeRecord>>();

  constructor(private readonly changes: ChangeLog) {
    changes.follow<BridgeRecord>(KIND, (entry) => {
      if (entry) this.entries.set(entry.name, entry);
    });
  }

  get(name: string): BridgeRecord {
    return this.entries.get(name)?.value ?? { filters: [] };
  }

  /** Changes a record if it has that runner, and no other node changes it first. */
  async amend(name: string, runner: string | undefined, change: Partial<BridgeRecord>): Promise<void> {
    const record = this.get(name);
    const next = { ...record, ...change };
    if (record.runner !== runner || isDeepStrictEqual(next, record)) return;
    await this.changes.swap({ kind: KIND, name }, next, this.entries.get(name)?.revision ?? 0);
  }
}

/** The store reports its own outages. A claim or a note is tried again, and a claim that is not given up ends with the lease. */
export async function unlessUnavailable(work: Promise<void>): Promise<void> {
  try {
    await work;
  } catch (error) {
    if (!(error instanceof StoreUnavailable)) throw error;
  }
}
