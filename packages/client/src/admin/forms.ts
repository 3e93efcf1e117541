// What the API takes and gives. /api/v1/openapi.json describes each field.
import type {
  BudgetDescription,
  DestinationSettings,
  Gap,
  KeyDescription,
  LETTER_REASONS,
  Survey as Stats,
} from '@seriatim/sequencer';

export type {
  BudgetDescription as Budget,
  BudgetInput,
  DestinationInput,
  DestinationSettings,
  KeyDescription,
  KeyProgress,
  KeyState,
  LetterProgress as Job,
  Survey as Stats,
} from '@seriatim/sequencer';

export type Destination = DestinationSettings & { name: string; revision: number };

export type DestinationSummary = Pick<Destination, 'name' | 'mode'> & { stats: Stats };

export interface Subscription {
  filter: string;
  qos: number;
}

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

export type SkippedKey = KeyDescription & { skipped: Gap & { groups: string[] } };

export interface StoredMessage {
  topic: string;
  payload: string;
  /** `base64` for a payload that is not UTF-8. */
  encoding: 'utf8' | 'base64';
  properties: Record<string, string>;
}

export interface WaitingMessage extends StoredMessage {
  key: string;
  sequence?: number;
  position?: number;
  state: 'held' | 'released';
  ageMs: number;
}

export interface ClaimedMessage extends StoredMessage {
  token: string;
  key: string;
  sequence?: string;
  position: number;
  attempt: number;
}

export interface DeadLetter extends StoredMessage {
  id: string;
  key: string | null;
  reason: (typeof LETTER_REASONS)[number];
  sequence?: number;
  group?: string;
  detail?: string;
  at: string;
}

export type LetterFilter = { reason?: DeadLetter['reason']; key?: string; group?: string };

export interface NewMessage {
  topic: string;
  /** A string is sent as it is, and any other value as JSON. */
  payload?: unknown;
  encoding?: 'utf8' | 'base64';
  properties?: Record<string, string | number | boolean>;
  retain?: boolean;
  expirySeconds?: number;
}

/** Send a `refused` message again, with those after it. The others are final. */
export interface PublishResult {
  status: 'stored' | 'invalid' | 'not-retained' | 'refused';
  reason?: string;
}

export interface NodeDescription {
  id: string;
  incarnation: string;
  master: boolean;
  joinedAt: string;
  clients: number;
  /** Its share of new clients, from 0 to 64. */
  weight: number;
  /** The share of its time that it is idle. */
  spare: number;
  performanceIndex: number;
  ready: boolean;
  /** The slots that it has found faulty, or that do not answer it. */
  faults: SlotFault[];
}

export interface SlotFault {
  slot: string;
  /** Set if the slot is a partition of a destination. */
  destination?: string;
  partition?: number;
  error: string;
  since: string;
}

export interface ClientDescription {
  clientId: string;
  user?: string;
  connected: boolean;
  node?: string;
  queued: number;
  queuedBytes: number;
  expiresAt?: string;
}

export interface Change {
  revision: number;
  at: string;
  by: string;
  action: 'created' | 'changed' | 'deleted';
  kind: string;
  name: string;
  detail?: Record<string, unknown> & {
    changed?: string[];
    paused?: string;
    resumed?: string;
    move?: Omit<NonNullable<BudgetDescription['lastMove']>, 'at'>;
  };
}

export interface User {
  name: string;
  /** How its password is hashed, if it has one. */
  password: string | null;
  disabled: boolean;
}

export type { Rule as AccessRule } from '@seriatim/access';

export interface HistoryRule {
  topics: string[];
  keep: number;
}
