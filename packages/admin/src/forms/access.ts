import { role, ruleSettings, userName } from '@seriatim/access';
import { z } from 'zod';

const LONGEST_PASSWORD = 1024;

export const user = z.object({
  name: z.string(),
  password: z.string().nullable().describe('how it is hashed, if it has one'),
  disabled: z.boolean(),
  role: role.optional(),
});
export type User = z.input<typeof user>;

export const userChange = z.strictObject({
  password: z.string().min(1).max(LONGEST_PASSWORD).optional(),
  disabled: z.boolean().optional(),
  role: role.nullable().optional().describe('null takes its role away'),
});
export type UserChange = z.input<typeof userChange>;

export const me = z.object({
  user: z.string().nullable().describe('null for the admin token, and where the API is open'),
  role: role.nullable(),
  via: z.enum(['password', 'jwt', 'admin-token', 'open']),
});
/** Who makes a call, as the node sees it. */
export type Me = z.input<typeof me>;

export const changedUser = z.object({ name: z.string(), created: z.boolean() });
export type ChangedUser = z.input<typeof changedUser>;

export const mosquittoFiles = z
  .strictObject({ passwordFile: z.string().optional(), aclFile: z.string().optional() })
  .describe('the text of each');
export type MosquittoFiles = z.input<typeof mosquittoFiles>;

export const importCounts = z.object({ users: z.int(), rules: z.int() });
export type ImportCounts = z.input<typeof importCounts>;

export const rules = z.strictObject({ rules: ruleSettings.nullable().describe('null allows everything') });

export const accessQuestion = z.strictObject({
  user: userName.optional().describe('without it, a client that has no login'),
  clientId: z.string().min(1).default('any-client').describe('for patterns with %c'),
  action: z.enum(['publish', 'subscribe', 'receive']),
  topic: z.string().describe('for subscribe, any filter, shared subscription or group'),
});
export type AccessQuestion = z.input<typeof accessQuestion>;

export const accessAnswer = z.object({
  allowed: z.boolean(),
  decidedBy: z.enum(['rule', 'no-grant', 'no-rules', 'login', 'reserved', 'hook']),
  reason: z.string(),
  rules: z
    .array(ruleSettings.element.safeExtend({ number: z.int().describe('its place in the list, from 1') }))
    .describe("the rule that decides; several if each grants some of a group's topics"),
});
export type AccessAnswer = z.input<typeof accessAnswer>;
