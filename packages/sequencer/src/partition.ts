import type { Cluster } from '@seriatim/cluster';
import { type Bodies, type Lane, type Operation, type Request, Script, Slot } from '@seriatim/store';

const lua = new URL('../lua/', import.meta.url);
const partitionScript = new Script(lua, 'partition');
const inspectScript = new Script(lua, 'inspect');

const KEYS = [
  ...['bodies', 'references', 'notes', 'letters', 'once'],
  ...['keys', 'held', 'waiting', 'timedOut', 'unfinished'],
  ...['queues', 'pages', 'troubles', 'ready', 'claims', 'retrying', 'failed'],
];

export interface PartitionHooks {
  gather(partition: Partition): Request[];
  hasConsumers(): boolean;
  wasDropped(): Promise<boolean>;
}

/** The keys of a destination that share one slot, and this node's lane into it. */
export class Partition {
  readonly lane: Lane;
  private readonly slot: Slot;

  constructor(
    private readonly cluster: Cluster,
    tag: string,
    hooks: PartitionHooks,
  ) {
    this.slot = new Slot(tag, KEYS);
    this.lane = cluster.lanes.open({
      slot: this.slot,
      script: partitionScript,
      gather: () => hooks.gather(this),
      expectsMail: hooks.hasConsumers,
      wasDropped: hooks.wasDropped,
    });
  }

  /** See lua/inspect.lua. */
  ask<Answer>(question: Operation): Promise<[Answer, Bodies]> {
    return this.cluster.store.ask(inspectScript, this.slot, question);
  }
}
