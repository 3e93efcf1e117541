import { checked, duration, milliseconds, span } from '@seriatim/settings';
import { z } from 'zod';
import { limits } from '../limits.js';
import { isPrintable } from '../sources/values.js';

/** Names go into topics, URLs and Redis keys as they are. */
export const destinationName = z
  .string()
  .regex(
    /^[A-Za-z0-9][\w.-]{0,63}$/,
    'a name is 1 to 64 letters, digits, dots, dashes and underscores, and starts with a letter or digit',
  );

/** What is wrong with an outcome's tag, if anything. */
export function tagProblem(tag: string): string | undefined {
  return tag !== '' && tag.length <= limits.tagCharacters && isPrintable(tag)
    ? undefined
    : `a tag is 1 to ${limits.tagCharacters} characters, without control characters`;
}

const route = z.strictObject({
  on: z.enum(['success', 'failure']).default('success'),
  tag: checked(tagProblem).optional().describe('only a success with this tag'),
  reason: z
    .string()
    .min(1)
    .max(limits.reasonCharacters)
    .optional()
    .describe('only a failure whose reason starts with this, and at once'),
  to: destinationName.describe('a fifo destination'),
});

export type Route = z.output<typeof route>;

/** Why a route could never be taken. */
function routeProblem({ on, tag, reason }: Route, earlier: Route[]): string | undefined {
  if (on === 'success' && reason !== undefined) return 'a success has no reason; use tag, or on: failure';
  if (on === 'failure' && tag !== undefined) return 'a failure has no tag; use reason';
  const covers = (other: Route) =>
    on === 'success'
      ? other.tag === undefined || other.tag === tag
      : other.reason === undefined
        ? reason === undefined
        : reason?.startsWith(other.reason);
  const first = earlier.findIndex((other) => other.on === on && covers(other));
  return first >= 0
    ? `is never taken, because route ${first} comes first and takes all that it would`
    : undefined;
}

const routes = z
  .array(route)
  .min(1)
  .max(limits.routesPerGroup)
  .superRefine((all, context) => {
    all.forEach((each, index) => {
      const message = routeProblem(each, all.slice(0, index));
      if (message) context.addIssue({ code: 'custom', path: [index], message });
    });
  });

/** A group's settings for how much work goes out, to whom, and where it goes next. */
export const workloadSettings = {
  rate: z
    .number()
    .min(limits.lowestRate, `must be at least ${limits.lowestRate} a second; to stop a group, pause it`)
    .max(limits.highestRate)
    .optional()
    .describe('the most messages that the group is given in a second, evenly paced over the whole cluster'),
  maxInFlight: z
    .int()
    .min(1, 'must be at least 1; to stop a group, pause it')
    .optional()
    .describe("the most unanswered messages that all the group's consumers may have together"),
  sticky: z
    .boolean()
    .optional()
    .describe('whether a key stays with one consumer for as long as that consumer is there'),
  preferLocal: z
    .boolean()
    .optional()
    .describe('whether consumers on the node where a message was published go first, while they have room'),
  goal: span
    .optional()
    .describe("the delay to stay within, from a message's arrival until it is done, such as 5s"),
  importance: z
    .int()
    .min(1)
    .max(5)
    .optional()
    .describe(
      'from 1 to 5: in a budget, the group with the higher importance meets its goal first; 3 unless given',
    ),
  budget: destinationName
    .optional()
    .describe('the name of a budget, which limits the unanswered messages of several groups together'),
  routes: routes
    .optional()
    .describe(
      'the destination that a message goes to next, by its outcome, such as [{"on": "success", "to": "shipping"}]',
    ),
};

export const DEFAULT_IMPORTANCE = 3;

export const budgetSettings = z
  .strictObject({
    size: z
      .int()
      .min(1)
      .max(limits.largestBudget)
      .describe('unsettled messages at once, in all its groups together'),
    adjust: z.boolean().default(true).describe('move shares towards goals; without it they are even'),
    interval: duration
      .refine(
        (text) => milliseconds(text) >= limits.shortestIntervalMs,
        `must be ${limits.shortestIntervalMs}ms or more`,
      )
      .default('10s')
      .describe('the time between moves'),
    step: z.int().min(1).optional().describe('how much one move takes; a twentieth of the size unless given'),
  })
  .refine(({ size, step = 0 }) => step < size, { path: ['step'], error: 'must be smaller than the size' });

export type BudgetSettings = z.output<typeof budgetSettings>;
export type BudgetInput = z.input<typeof budgetSettings>;
