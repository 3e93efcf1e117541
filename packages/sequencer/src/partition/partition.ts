import type { Cluster } from '@seriatim/cluster';
import {
  type Bodies,
  Bundle,
  type Lane,
  type Operation,
  type Patience,
  type Request,
  ScriptError,
  Slot,
} from '@seriatim/store';
import { Room } from './room.js';
import { wire } from './wire.js';

const lua = new URL('../../lua/', import.meta.url);
const partitionScript = new Bundle(lua, 'partition', { wire });
export const inspectScript = new Bundle(lua, 'inspect', { wire, isReadOnly: true });
const trialScript = new Bundle(lua, 'try-offers', { wire, isReadOnly: true });

const KEYS = [
  ...['bodies', 'references', 'notes', 'letters', 'once'],
  ...['keys', 'held', 'starting', 'waiting', 'timedOut', 'diverted', 'idle', 'unfinished'],
  ...['past', 'ends', 'parking'],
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
  ...['blocks', 'openBlock', 'marks', 'indexTails', 'indexPages', 'recent', 'senders'],
  ...['rewinds', 'seeking', 'withdrawn'],
];

export const partitionSlot = (tag: string) => new Slot(tag, KEYS);

/** What tells a partition of something that has happened must get there. Whoever asks for anything else can be told no. */
const FACTS = new Set(['configure', 'share', 'report', 'keep', 'unmark', 'reap']);

function patienceIn(isShare: boolean): (name: string) => Patience {
  // A shared subscription refuses nobody, so its publishers wait.
  const ofOffers = isShare ? 'always' : 'stall';
  return (name) => (FACTS.has(name) ? 'always' : name === 'offer' ? ofOffers : 'none');
}

/** Something that happened to a key. Like events that happened together come as one, with their count. */
export interface KeyEvent {
  type:
    | 'timeout'
    | 'skip'
    | 'halt'
    | 'dead-letter'
    | 'diverted'
    | 'reset'
    | 'conflict'
    | 'restart'
    | 'rebirth';
  key?: string;
  count: number;
  group?: string;
  reason?: string;
  detail?: string;
  sequence?: number;
  next?: number;
  from?: number;
  to?: number;
  after?: string;
}

/** What a token's holder said. */
export type Answer = 'settled' | 'refused' | 'extended';

export type PartitionEvent =
  | [type: 'event', event: KeyEvent]
  | [type: 'shed']
  | [
      type: 'answer',
      group: string,
      key: string,
      position: number,
      attempt: number,
      answer: Answer,
      reason: string | false,
      hasTakenEffect: boolean,
      retryAfterMs?: number,
    ];

export interface PartitionHooks {
  isShare: boolean;
  gather(partition: Partition): Request[];
  onTrouble(partition: Partition): void;
  onEvent(event: PartitionEvent): void;
  hasConsumers(): boolean;
  wasDropped(): Promise<boolean>;
}

/** The keys of a destination that share one slot, and this node's lane into it. */
export class Partition {
  readonly lane: Lane<PartitionEvent>;
  readonly room = new Room();
  readonly slot: Slot;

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
      patienceOf: patienceIn(hooks.isShare),
      onTrouble: () => hooks.onTrouble(this),
      onEvent: hooks.onEvent,
      expectsMail: hooks.hasConsumers,
      wasDropped: hooks.wasDropped,
    });
  }

  get isSureOfRoom(): boolean {
    return this.room.isEnough && !this.lane.health.fault;
  }

  /** See lua/try-offers.lua. It fails as the offers themselves would, and resolves with 'stalled' if they would wait. */
  async rehearse<Reply>(question: Operation): Promise<Reply | 'stalled'> {
    const { store, lease } = this.cluster;
    const { lane } = this;
    const [reply] = await lease.persist(async (): Promise<[Reply | 'stalled', ...unknown[]]> => {
      if (lane.health.failure) throw lane.health.failure;
      if (lane.health.isStalled) return ['stalled'];
      return store.ask<Reply>(trialScript, this.slot, question).catch((error: Error) => {
        if (error instanceof ScriptError) lane.fail(error, 'offer');
        // A batch is what finds a slot stalled.
        else lane.wake();
        throw error;
      });
    });
    return reply;
  }

  /** See lua/inspect.lua. */
  ask<Reply>(question: Operation): Promise<[Reply, Bodies]> {
    return this.cluster.store.ask(inspectScript, this.slot, question);
  }
}
