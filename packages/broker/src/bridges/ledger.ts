import { isDeepStrictEqual } from 'node:util';
import type { ChangeLog, Entry } from '@seriatim/cluster';

const KIND = 'bridge';

/** All that Redis holds of a bridge. Its settings stay in the nodes' files. */
export interface BridgeRecord {
  /** The incarnation that runs it, or that did so when it was lost. */
  runner?: string;
  /** What its session at the other broker may subscribe to. MQTT has no way to ask. */
  filters: string[];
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
