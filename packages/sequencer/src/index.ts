export { browse, type WaitingMessage } from './browse.js';
export type { BudgetDescription } from './budget-catalog.js';
export { BudgetController } from './budget-controller.js';
export { Catalog, type ChangeOptions, differences, type Precondition } from './catalog.js';
export { type BullmqSettings, connectorOf, type WebhookSettings } from './connector-settings.js';
export { Consumer } from './consumer.js';
export { type Page, readCursor, writeCursor } from './cursor.js';
export { type DeadLetter, LETTER_REASONS, listDeadLetters } from './dead-letters.js';
export { DELAY_BOUNDS_MS } from './delays.js';
export {
  type Delivery,
  type Detail,
  deliveryProperties,
  isDeliveryProperty,
  type Outcome,
  type Result,
} from './delivery.js';
export type { Destination } from './destination.js';
export type { Feed } from './feed.js';
export type { GroupStats } from './group-stats.js';
export { Intake, type Offer, type Offering, type Publisher } from './intake.js';
export { listKeys } from './key-list.js';
export {
  describeKey,
  type Gap,
  KEY_STATES,
  type KeyDescription,
  type KeyState,
  resetKey,
  retryKey,
  skipKey,
} from './keys.js';
export { LetterJobs, type LetterProgress } from './letter-jobs.js';
export { Link } from './link.js';
export type { KeyEvent } from './partition.js';
export { type Preferences, readPreferences } from './preferences.js';
export { type Pulled, pull } from './pull.js';
export { brokenReferences, referencesOf } from './references.js';
export { Refusal } from './refusal.js';
export { Sequencer } from './sequencer.js';
export {
  type DestinationInput,
  type DestinationSettings,
  destinationSettings,
  type GroupSettings,
} from './settings.js';
export { isKey } from './sources/index.js';
export { followKey, type KeyProgress } from './stages.js';
export { type Survey, surveyStats, TOTALS } from './stats.js';
export { Token } from './tokens.js';
export {
  type BudgetInput,
  budgetSettings,
  destinationName,
  tagProblem,
} from './workload-settings.js';
