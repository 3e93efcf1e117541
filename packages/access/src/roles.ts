import { z } from 'zod';
import { userName } from './rules.js';

/** Each may do all that those before it may. */
const ROLES = ['viewer', 'operator', 'admin'] as const;

export const role = z.enum(ROLES);
export type Role = z.output<typeof role>;

export const userSettings = z.record(
  userName,
  z.strictObject({ role: role.optional().describe('what it may do in the API and the console') }),
);
export type UserSettings = z.output<typeof userSettings>;

/** A role that only a later release knows gives no right here. */
export const isAtLeast = (held: Role | undefined, needed: Role) =>
  held !== undefined && ROLES.indexOf(held) >= ROLES.indexOf(needed);

/** The highest role in a value that is one name or a list of names. */
export const highestRoleIn = (names: unknown) => ROLES.findLast((each) => [names].flat().includes(each));
