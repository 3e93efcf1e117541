import { between, milliseconds } from '@seriatim/settings';
import { limits } from '../limits.js';
import type { Detail } from './delivery.js';

/** How long a consumer that refuses a message may make its key wait, in place of the group's backoff. */
export const retryDelay = between('0s', limits.longestRetryAfter);

/** What is wrong with the value of a `seriatim-retry-after` property, if anything. */
export function retryAfterProblem(text: string | undefined): string | undefined {
  const [issue] = (text !== undefined && retryDelay.safeParse(text).error?.issues) || [];
  return issue && `seriatim-retry-after: ${issue.message}`;
}

/** What goes with a refusal. `retryAfter` has been checked. */
export function refusalDetail(reason: string, retryAfter: string | undefined): Detail {
  const kept = reason.slice(0, limits.reasonCharacters);
  return retryAfter === undefined ? kept : [kept || 'refused', milliseconds(retryAfter)];
}
