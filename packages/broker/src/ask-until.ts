import { setTimeout as sleep } from 'node:timers/promises';
import { limits } from './limits.js';

/** Asks, with longer and longer pauses, until there is an answer. Resolves with undefined once it is no longer wanted. */
export async function askUntil<Answer>(
  ask: () => Promise<Answer | undefined | false>,
  isWanted: () => boolean,
): Promise<Answer | undefined> {
  for (
    let pauseMs: number = limits.askAgainMs;
    isWanted();
    pauseMs = Math.min(pauseMs * 2, limits.longestAskAgainMs)
  ) {
    const answer = await ask();
    if (answer) return answer;
    await sleep(pauseMs);
  }
  return undefined;
}
