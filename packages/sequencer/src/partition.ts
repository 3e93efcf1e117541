import type { Cluster } from '@seriatim/cluster';
import { type Bodies, type Lane, type Operation, type Request, Script, Slot } from '@seriatim/store';

const lua = new URL('../lua/', import.meta.url);
const partitionScript = new Script(lua, 'partition');
const inspectScript = new Script(lua, 'inspect');

const KEYS = [
  ...['bodies', 'references', 'notes', 'letters', 'once'],
  ...['keys', 'held', 'starting', 'waiting', 'timedOut', 'diverted', 'idle', 'unfinished'],
  ...['nextKeys', 'nextIdle', 'nextDiverted'],
  ...[
    'queues',
    'pages',
    'troubles',
    'ready',
    'ranked',
    'bindings',
    'claims',
    'lapsing',
    'retrying',
    'failed',
  ],
  ...['blocked', 'stalled', 'waiters', 'awaited', 'unblocking', 'diverting'],
];

export const partitionSlot = (tag: string) => new Slot(tag, KEYS);

/** Something that happened to a key. Like events that happened together come as one, with their count. */
export interface KeyEvent {
  type: 'timeout' | 'skip' | 'halt' | 'dead-letter' | 'diverted' | 'reset';
  key?: string;
  count: number;
  group?: string;
  reason?: string;
  detail?: string;
  next?: number;
  from?: number;
  to?: number;
  after?: string;
}

/** What a token's holder said. */
export type Answer = 'settled' | 'refused' | 'extended';

export type PartitionEvent =
  | [type: 'event', event: KeyEvent]
  | [
      type: 'answer',
      group: string,
      key: string,
      position: number,
      attempt: number,
      answer: Answer,
      reason: string | false,
      hasTakenEffect: boolean,
    ];

export interface PartitionHooks {
  gather(partition: Partition): Request[];
  onEvent(event: PartitionEvent): void;
  hasConsumers(): boolean;
  wasDropped(): Promise<boolean>;
}

/** The keys of a destination that share one slot, and this node's lane into it. */
export class Partition {
  readonly lane: Lane<PartitionEvent>;
  private readonly slot: Slot;

  constructor(
    private readonly cluster: Cluster,
    tag: string,
    hooks: PartitionHooks,
  ) {
    this.slot = partitionSlot(tag);
    this.lane = cluster.lanes.open({
      slot: this.slot,
      script: partitionScript,
      gather: () => hooks.gather(this),
      onEvent: hooks.onEvent,
      expectsMail: hooks.hasConsumers,
      wasDropped: hooks.wasDropped,
    });
  }

  /** See lua/inspect.lua. */
  ask<Reply>(question: Operation): Promise<[Reply, Bodies]> {
    return this.cluster.store.ask(inspectScript, this.slot, question);
  }
}
