import type { DestinationSettings } from './destination.js';

/** Times are in milliseconds since 1970. */
export interface ReplayRequest {
  since: number | 'earliest';
  keys?: string[];
}

export interface ReplayPlan extends ReplayRequest {
  /** The messages in the history that it selects. */
  total: number;
  /** How far back a replay can reach. */
  oldestAt?: number;
  /** Sentences that say why it gives less than was asked for. */
  warnings: string[];
}

export interface ReplayOrder extends ReplayPlan {
  id: string;
  by: string;
  startedAt: number;
  cancelledBy?: string;
}

/** A destination's entry in the change log. */
export interface DestinationRecord {
  /** Names its slots. A destination that is deleted and made again has another. */
  tag: string;
  settings: DestinationSettings;
  /** Rises with each change that rearranges its messages (see lua/partition/shape.lua). */
  shape: number;
  /** The most partitions that it has had. One that is no longer used may still hold dead letters. */
  slots: number;
  /** Signs its tokens. */
  secret: string;
  /** The groups that an operator has paused. It is no setting, so that applying a file does not resume them. */
  paused?: string[];
  /** Who last paused or resumed a group, if it keeps history. */
  pausedBy?: string;
  /** Each group's last replay. Only the partitions know whether it is over. */
  replays?: Record<string, ReplayOrder>;
  /** It has had routes. That is never undone, since messages may still wait to be handed over. */
  handsOver?: true;
}

export const orderFor = ({ replays = {} }: Pick<DestinationRecord, 'replays'>, group: string) =>
  Object.hasOwn(replays, group) ? replays[group] : undefined;
