export type { BudgetDescription } from './catalog/budget-catalog.js';
export { Catalog, differences } from './catalog/catalog.js';
export type { ChangeOptions, Precondition } from './catalog/change-options.js';
export { type DeadLetter, LETTER_REASONS, listDeadLetters } from './dead-letters/dead-letters.js';
export { LetterJobs } from './dead-letters/letter-jobs.js';
export type { Destination } from './destination.js';
export { Consumer } from './dispatch/consumer.js';
export { DELAY_BOUNDS_MS } from './dispatch/delays.js';
export {
  type Delivery,
  type Detail,
  deliveryProperties,
  isDeliveryProperty,
  type Outcome,
  type Result,
} from './dispatch/delivery.js';
export type { Feed } from './dispatch/feed.js';
export { Link } from './dispatch/link.js';
export { type Preferences, readPreferences } from './dispatch/preferences.js';
export { type Pulled, pull } from './dispatch/pull.js';
export { refusalDetail, retryAfterProblem, retryDelay } from './dispatch/retry-after.js';
export { subscriptionTo } from './dispatch/subscription.js';
export { Token } from './dispatch/tokens.js';
export { browse, type WaitingMessage } from './inspect/browse.js';
export { type Page, readCursor, writeCursor } from './inspect/cursor.js';
export type { GroupStats } from './inspect/group-stats.js';
export { type HistoryEvent, type HistoryPage, type HistoryQuery, readHistory } from './inspect/history.js';
export { listKeys } from './inspect/key-list.js';
export {
  describeKey,
  type Gap,
  KEY_STATES,
  type KeyDescription,
  type KeyState,
  resetKey,
  retryKey,
  skipKey,
} from './inspect/keys.js';
export type { Replay } from './inspect/replay-stats.js';
export { followKey, type KeyProgress } from './inspect/stages.js';
export { type Survey, surveyStats, TOTALS } from './inspect/stats.js';
export { type StoredHistory, storedHistories } from './inspect/stored-histories.js';
export { Intake, type Offer, type Offering, type Publisher } from './intake/intake.js';
export { OFFER_OUTCOMES, type OfferOutcome } from './intake/outcomes.js';
export { type Preview, previewMessage } from './intake/preview.js';
export type { JobProgress } from './job-progress.js';
export { limits as sequencerLimits } from './limits.js';
export { KeyJobs } from './mending/key-jobs.js';
export { MENDABLE_STATES, type MendAction } from './mending/selection.js';
export { HISTORY_EVENT_TYPES } from './partition/history-records.js';
export type { KeyEvent } from './partition/partition.js';
export { Refusal } from './refusal.js';
export { Sequencer } from './sequencer.js';
export { type BullmqSettings, connectorOf, type WebhookSettings } from './settings/connectors.js';
export {
  type DestinationInput,
  type DestinationSettings,
  destinationSettings,
  type GroupSettings,
} from './settings/destination.js';
export type { ReplayPlan, ReplayRequest } from './settings/record.js';
export { brokenReferences, referencesOf } from './settings/references.js';
export {
  type BudgetInput,
  budgetSettings,
  destinationName,
  tagProblem,
} from './settings/workload.js';
export { isKey } from './sources/index.js';
export { publishRebirths } from './sparkplug/rebirth.js';
export { BudgetController } from './workload/budget-controller.js';
