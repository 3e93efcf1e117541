import { ApiError } from '@seriatim/client/admin';
import { useEffect, useState } from 'preact/hooks';
import { needsLogin, outage } from './session.js';

const PERIOD_MS = 2000;
/** A node that is not ready, or a balancer that has none. */
const UNAVAILABLE = [undefined, 502, 503, 504];

export interface Polled<Data> {
  /** The last answer, which stays through an outage. */
  data?: Data;
  error?: Error;
  refresh(): void;
}

/** Reads again a while after each answer, for as long as the tab is visible. A new `identity` starts afresh. */
export function usePoll<Data>(
  read: () => Promise<Data>,
  identity: unknown[],
  periodMs = PERIOD_MS,
): Polled<Data> {
  const name = JSON.stringify(identity);
  const [state, setState] = useState<{ name: string; data?: Data; error?: Error }>({ name });
  const [round, setRound] = useState(0);
  useEffect(() => {
    let [isCurrent, timer] = [true, 0];
    async function poll(isFirst = false): Promise<void> {
      try {
        if (document.hidden && !isFirst) return;
        const data = await read();
        outage.set(undefined);
        if (isCurrent) setState({ name, data });
      } catch (error) {
        const isOutage = error instanceof ApiError && UNAVAILABLE.includes(error.status);
        outage.set(isOutage ? error.message : undefined);
        if (error instanceof ApiError && error.status === 401) needsLogin.set(true);
        else if (isCurrent && !isOutage) setState({ name, error: error as Error });
      } finally {
        if (isCurrent) timer = window.setTimeout(poll, periodMs);
      }
    }
    void poll(true);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [name, round]);
  return { ...(state.name === name ? state : {}), refresh: () => setRound((count) => count + 1) };
}

/** The time, for a view that counts. */
export function useNow(): number {
  const [now, setNow] = useState(Date.now());
  useEffect(() => {
    const timer = setInterval(() => setNow(Date.now()), 500);
    return () => clearInterval(timer);
  }, []);
  return now;
}
