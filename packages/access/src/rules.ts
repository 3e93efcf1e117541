import { filterProblem, isPrintable } from '@seriatim/protocol';
import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { limits } from './limits.js';

export const userName = checked((name) =>
  name !== '' && isPrintable(name) && Buffer.byteLength(name) <= limits.nameBytes
    ? undefined
    : `a user name is 1 to ${limits.nameBytes} bytes of text without control characters`,
);

const rule = z
  .strictObject({
    user: userName
      .optional()
      .describe(
        "whose rule it is; without it, everyone's, and %u and %c stand for the user and the client id",
      ),
    anonymous: z.literal(true).optional().describe('it is for clients without a login'),
    topic: checked(filterProblem),
    access: z.enum(['read', 'write', 'readwrite', 'deny']).default('readwrite'),
  })
  .refine(({ user, anonymous }) => !(user && anonymous), {
    path: ['anonymous'],
    error: 'cannot go with a user',
  });

export const ruleSettings = z.array(rule).max(limits.rules);

export type Rule = z.output<typeof rule>;

/** The cluster's rules, by whom they are for. */
export class RuleBook {
  readonly patterns: Rule[] = [];
  private readonly own = new Map<string | undefined, Rule[]>();

  constructor(readonly rules: Rule[]) {
    for (const each of rules) {
      const list =
        each.user === undefined && !each.anonymous ? this.patterns : (this.own.get(each.user) ?? []);
      list.push(each);
      if (list !== this.patterns) this.own.set(each.user, list);
    }
  }

  of(user: string | undefined): Rule[] {
    return this.own.get(user) ?? [];
  }
}
