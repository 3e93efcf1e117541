import type { DestinationSettings } from './destination.js';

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
  /** It has had routes. That is never undone, since messages may still wait to be handed over. */
  handsOver?: true;
}
