import { createAdmin, type Me, type Role } from '@seriatim/client/admin';
import { Shared, useShared } from './shared-state.js';

export type Login = { token: string } | { user: string; password: string };

const LOGIN = 'seriatim-login';
const TIMEOUT_MS = 15_000;
const RANKS: Record<Role, number> = { viewer: 1, operator: 2, admin: 3 };

export const adminWith = (login?: Login) =>
  createAdmin({ url: new URL('.', location.href).href, user: 'console', ...login, timeoutMs: TIMEOUT_MS });

/** Kept for this tab only. */
export const login = new Shared<Login | undefined>(
  JSON.parse(sessionStorage.getItem(LOGIN) ?? 'null') ?? undefined,
);
export const needsLogin = new Shared(false);
/** Who the node takes this tab for, once it has said so. */
export const me = new Shared<Me | undefined>(undefined);
/** Why the node did not answer the last call, if it did not. */
export const outage = new Shared<string | undefined>(undefined);

export const admin = () => adminWith(login.value);

export function setLogin(value: Login | undefined): void {
  if (value === undefined) sessionStorage.removeItem(LOGIN);
  else sessionStorage.setItem(LOGIN, JSON.stringify(value));
  me.set(undefined);
  login.set(value);
  needsLogin.set(value === undefined);
}

/** Whether this tab has that role or a higher one. It only shapes the page, since the node judges every call. */
export function useRole(needed: Role): boolean {
  const held = useShared(me)?.role;
  return held ? RANKS[held] >= RANKS[needed] : false;
}
