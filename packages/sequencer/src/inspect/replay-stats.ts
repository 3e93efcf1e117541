import { counted } from '@seriatim/settings';
import type { ReplayOrder, ReplayPlan } from '../settings/record.js';

export interface Replay extends ReplayPlan {
  id: string;
  state: 'running' | 'finished' | 'cancelled';
  by: string;
  startedAt: number;
  endedAt?: number;
  /** The replayed messages that the group is done with. */
  replayed: number;
  /** Of `total`, those that the group had not settled. They come once, in their turn. */
  stillWaiting: number;
  /** Messages were trimmed from the history before the replay reached them. */
  isOvertaken: boolean;
}

/** A group's last replay in one partition (see lua/replay/replays.lua). */
export type ReplayPart = Pick<
  Replay,
  'id' | 'state' | 'endedAt' | 'replayed' | 'stillWaiting' | 'isOvertaken'
>;

function overtakenWarning(state: Replay['state'], missed: number): string {
  const what =
    state === 'finished' ? `${counted(missed, 'message')} from the history` : 'messages from the history';
  return `Trimming removed ${what} before the replay got there, so the replay is incomplete.`;
}

/** No partition sees these causes, since they act before the replay begins or while a message waits. */
const shortfallWarning = (missed: number) =>
  `The replay left out ${counted(missed, 'message')} of its count. ` +
  "Either trimming got there before the replay began, or the group's topics were changed.";

/** `told` has what each of the destination's slots that answered says. One that has yet to hear of the order has not finished. */
export function replayOf(order: ReplayOrder, told: (ReplayPart | undefined)[], slots: number): Replay {
  const { cancelledBy: _cancelledBy, ...ordered } = order;
  const parts = told.filter((part): part is ReplayPart => part?.id === order.id);
  const isFinished = parts.length === slots && parts.every(({ state }) => state === 'finished');
  const state = isFinished ? 'finished' : order.cancelledBy === undefined ? 'running' : 'cancelled';
  const replayed = parts.reduce((sum, part) => sum + part.replayed, 0);
  const stillWaiting = parts.reduce((sum, part) => sum + part.stillWaiting, 0);
  // Messages may have been released between the count and the start.
  const total = Math.max(order.total, replayed + stillWaiting);
  const missed = total - replayed - stillWaiting;
  // A partition knows only that trimming passed the replay. That may have taken nothing of the group's.
  const isOvertaken = missed > 0 && parts.some((part) => part.isOvertaken);
  const warnings = [...order.warnings];
  if (isOvertaken) warnings.push(overtakenWarning(state, missed));
  else if (isFinished && missed > 0) warnings.push(shortfallWarning(missed));
  const endings = parts.flatMap(({ endedAt }) => endedAt ?? []);
  return {
    ...ordered,
    ...{ state, total, replayed, stillWaiting, isOvertaken },
    endedAt: state === 'running' || endings.length === 0 ? undefined : Math.max(...endings),
    warnings,
  };
}
