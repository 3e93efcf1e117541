import { retainedHistorySettings } from '@seriatim/broker';
import { WARNING_KINDS } from '@seriatim/cluster';
import { filterProblem } from '@seriatim/protocol';
import type { BudgetDescription } from '@seriatim/sequencer';
import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { type Filter, paging } from './common.js';
import { message } from './messages.js';

const slotFault = z.object({
  slot: z.string(),
  /** Set if the slot is a partition of a destination. */
  destination: z.string().optional(),
  partition: z.int().optional(),
  error: z.string(),
  since: z.string(),
});
export type SlotFault = z.input<typeof slotFault>;

export const node = z.object({
  id: z.string(),
  incarnation: z.string(),
  master: z.boolean(),
  joinedAt: z.string(),
  clients: z.int(),
  weight: z.int().describe('its share of new clients, from 0 to 64'),
  spare: z.number().describe('the share of its time that it is idle'),
  performanceIndex: z.number().describe('its delay over nodeDelayGoal'),
  ready: z.boolean(),
  faults: z.array(slotFault).describe('the slots that it has found faulty, or that do not answer it'),
});
export type NodeDescription = z.input<typeof node>;

export const warning = z.object({
  kind: z.enum(WARNING_KINDS),
  subject: z.string().describe('the group, destination, subscription or setting that it is about'),
  message: z.string(),
  cure: z.string(),
  clients: z.array(z.string()).describe('the latest few, by client id, or by address if they gave none'),
  nodes: z.array(z.string()).describe('those that noticed it'),
  count: z.int().describe('how often it has happened, or how many clients it is true of'),
  since: z.string(),
  lastAt: z.string().optional().describe('when it last happened; absent for what is still so'),
});
export type Warning = z.input<typeof warning>;

export const client = z.object({
  clientId: z.string(),
  user: z.string().optional(),
  connected: z.boolean(),
  node: z.string().optional(),
  queued: z.int(),
  queuedBytes: z.int(),
  expiresAt: z.string().optional(),
});
export type ClientDescription = z.input<typeof client>;

const unsettledDelivery = z.object({
  destination: z
    .string()
    .optional()
    .describe('absent, with group and key, for a standard shared subscription'),
  group: z.string().optional(),
  key: z.string().optional(),
  sequence: z.string().optional(),
  topic: z.string(),
  attempt: z.int(),
});

export const clientDetails = client.extend({
  queue: z
    .array(
      message.extend({ ageMs: z.number(), sent: z.boolean().describe('sent, and not yet acknowledged') }),
    )
    .describe('the start of its queue'),
  connection: z
    .object({
      address: z.string().optional(),
      protocol: z.string().describe('MQTT 3.1, MQTT 3.1.1, MQTT 5 or MQTT-SN'),
      connectedAt: z.string(),
      unsettledCount: z.int().describe('deliveries from groups and shared subscriptions'),
      unsettled: z.array(unsettledDelivery).describe('the first of those, group by group'),
    })
    .optional()
    .describe('absent if it is offline, or if its node does not answer'),
});
export type ClientDetails = z.input<typeof clientDetails>;

export const clientsQuery = paging.extend({
  search: z.string().optional().describe('only client ids that contain this'),
});
export type ClientFilter = Filter<typeof clientsQuery>;

export const subscription = z.object({ filter: z.string(), qos: z.int() });
export type Subscription = z.input<typeof subscription>;

export const subscriptionsQuery = paging.extend({ clientId: z.string() });

export const retainedQuery = paging.extend({ filter: checked(filterProblem).default('#') });
export type RetainedFilter = Filter<typeof retainedQuery>;

export const change = z.object({
  revision: z.int(),
  at: z.string(),
  by: z.string(),
  action: z.enum(['created', 'changed', 'deleted']),
  kind: z.string(),
  name: z.string(),
  detail: z.record(z.string(), z.unknown()).optional(),
});
/** Each kind of change has its own details. These are the ones that summarise it. */
export type Change = z.input<typeof change> & {
  detail?: {
    changed?: string[];
    /** A user's new role. */
    role?: string | null;
    paused?: string;
    resumed?: string;
    /** The group, with where its replay began and for how many keys. */
    replayed?: string;
    since?: string;
    keys?: number;
    replayCancelled?: string;
    move?: Omit<NonNullable<BudgetDescription['lastMove']>, 'at'>;
  };
};

const revision = z
  .string()
  .regex(/^\d{1,15}$/, 'must be a revision')
  .transform(Number)
  .optional();

export const changesQuery = paging.extend({
  since: revision,
  cursor: revision,
  order: z.enum(['oldest', 'newest']).default('oldest'),
});
export type ChangeFilter = Filter<typeof changesQuery>;

export const history = z.strictObject({ rules: retainedHistorySettings });
export type HistoryRule = z.input<typeof history>['rules'][number];
