// What the API takes and gives, under the library's public names. /api/v1/openapi.json describes each field.
export type { Role, Rule as AccessRule } from '@seriatim/access';
export type {
  AccessAnswer,
  AccessQuestion,
  BridgeDescription,
  Change,
  ClaimedMessage,
  ClientDescription,
  ClientDetails,
  DeadLetter,
  Destination,
  DestinationSummary,
  HistoryEvent,
  HistoryFilter,
  HistoryPage,
  HistoryRule,
  HistoryStats,
  KeySelection,
  LetterFilter,
  Me,
  NewMessage,
  NodeDescription,
  Page,
  PublishOutcome,
  PublishResult,
  Replay,
  ReplayPlan,
  ReplayRequest,
  Sample,
  SkippedKey,
  SlotFault,
  Stats,
  StoredMessage,
  Subscription,
  User,
  WaitingMessage,
  Warning,
} from '@seriatim/admin/forms';
export type {
  BudgetDescription as Budget,
  BudgetInput,
  DestinationInput,
  DestinationSettings,
  JobProgress as Job,
  KeyDescription,
  KeyProgress,
  KeyState,
  Preview,
} from '@seriatim/sequencer';

export interface ChangeOptions {
  /** Change it only if it is at this revision. 0 means only if it does not exist. */
  revision?: number;
  /** Delete waiting messages if the change means that. */
  force?: boolean;
  /** Make every check, and change nothing. */
  dryRun?: boolean;
  /** What is changed with it, as `destination:NAME` or `budget:NAME`. References to and from those are not checked. */
  alongside?: string[];
}
