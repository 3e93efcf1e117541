import type { Audit, Cluster } from '@seriatim/cluster';
import type { Destination } from '../destination.js';
import type { Feed } from '../dispatch/feed.js';
import { partOf } from '../partition/partition-settings.js';
import type { BudgetSettings } from '../settings/workload.js';
import type { Move } from './goals.js';

const BUDGET = 'budget';

/** A budget's entry in the change log. Groups are named `DESTINATION/GROUP`. */
export interface BudgetRecord {
  settings: BudgetSettings;
  /** What each group is to have. */
  shares: Record<string, number>;
  /** What each may use now. It falls at once, and rises only as others' deliveries end, so the size always holds. */
  granted: Record<string, number>;
  moves: number;
  lastMove?: Move & { at: string };
}

export interface Budget extends BudgetRecord {
  name: string;
  revision: number;
}

interface KnownDestinations {
  readonly destinations: ReadonlyMap<string, Destination>;
  onChange(listener: (changed: Destination | undefined) => void): void;
}

export const idOf = ({ destination, group }: Feed) => `${destination.name}/${group}`;

/** The cluster's budgets, kept in step with the change log. Every node tells the partitions their parts. */
export class Budgets {
  readonly all = new Map<string, Budget>();

  constructor(
    private readonly cluster: Cluster,
    private readonly known: KnownDestinations,
  ) {
    cluster.changes.follow<BudgetRecord>(BUDGET, (entry, previous) => {
      if (previous) this.all.delete(previous.name);
      if (!entry) return;
      this.all.set(entry.name, { ...entry.value, name: entry.name, revision: entry.revision });
      for (const feed of this.groupsOf(entry.name)) this.tell(feed);
    });
    known.onChange((changed) => {
      for (const feed of changed?.feeds.values() ?? []) this.tell(feed);
    });
  }

  groupsOf(name: string): Feed<Destination>[] {
    return [...this.known.destinations.values()]
      .flatMap(({ feeds }) => [...feeds.values()].filter(({ settings }) => settings.budget === name))
      .sort((a, b) => (idOf(a) < idOf(b) ? -1 : 1));
  }

  /** Replaces a budget, or removes it, if it is still at `revision`. Resolves with whether it was. */
  commit(
    name: string,
    record: BudgetRecord | undefined,
    revision: number | 'never',
    audit?: Audit,
  ): Promise<boolean> {
    const stored = record && { ...record, name: undefined, revision: undefined };
    return this.cluster.changes.swap({ kind: BUDGET, name }, stored, revision, audit);
  }

  private tell(feed: Feed): void {
    const budget = this.all.get(feed.settings.budget ?? '');
    if (!budget) return;
    const { partitions, settings } = feed.destination;
    const granted = budget.granted[idOf(feed)] ?? 0;
    partitions.forEach(({ lane }, index) => {
      const part = partOf(granted, index, settings.partitions);
      lane.send({ operation: ['share', feed.group, budget.name, budget.revision, part] });
    });
  }
}
