import { createAdmin } from '@seriatim/client/admin';
import { Shared } from './shared-state.js';

const TOKEN = 'seriatim-token';
const TIMEOUT_MS = 15_000;

export const adminWith = (token?: string) =>
  createAdmin({ url: new URL('.', location.href).href, token, user: 'console', timeoutMs: TIMEOUT_MS });

/** Kept for this tab only. */
export const token = new Shared(sessionStorage.getItem(TOKEN) ?? undefined);
export const needsToken = new Shared(false);
/** Why the node did not answer the last call, if it did not. */
export const outage = new Shared<string | undefined>(undefined);

export const admin = () => adminWith(token.value);

export function setToken(value: string | undefined): void {
  if (value === undefined) sessionStorage.removeItem(TOKEN);
  else sessionStorage.setItem(TOKEN, value);
  token.set(value);
  needsToken.set(value === undefined);
}
