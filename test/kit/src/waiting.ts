import { setTimeout as sleep } from 'node:timers/promises';

/** How long the kit waits for something that should happen. Only a failing test waits this long. */
export const PATIENCE_MS = 20_000;
const POLL_MS = 20;

/** Settles as `promise` does, or rejects after `timeoutMs` saying what was awaited. */
export async function within<T>(
  promise: Promise<T>,
  awaited: () => string,
  timeoutMs = PATIENCE_MS,
): Promise<T> {
  // Made here so that its stack names the caller.
  const error = new Error();
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      error.message = `Waited ${timeoutMs} ms for ${awaited()}`;
      reject(error);
    }, timeoutMs);
  });
  try {
    return await Promise.race([promise, timeout]);
  } finally {
    clearTimeout(timer);
  }
}

/** Repeats `check` until it neither throws nor returns false. For state that announces no event. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = PATIENCE_MS): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    try {
      const result = await check();
      if (result === false) throw new Error(`Still false after ${timeoutMs} ms: ${check}`);
      return result;
    } catch (error) {
      if (performance.now() > deadline) throw error;
    }
    await sleep(POLL_MS);
  }
}
