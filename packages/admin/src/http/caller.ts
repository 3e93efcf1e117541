import { type Identity, isAtLeast, type Role } from '@seriatim/access';
import { Denial } from './problems.js';

/** The lowest role that may do something. `user` is anyone who has signed in, with a role or without. */
export type Allowed = 'user' | Role;

/** The client id of every caller of the API, for access rules, hooks and the source `clientId`. */
export const HTTP_CLIENT_ID = 'http';

/** Who makes a call. It always answers by the users and rules of the moment. */
export class Caller {
  constructor(
    readonly via: 'password' | 'jwt' | 'admin-token' | 'open',
    /** The admin token has none, nor does a caller of an open API. */
    private readonly identity?: Identity,
  ) {}

  get user(): string | undefined {
    return this.identity?.user;
  }

  get role(): Role | undefined {
    return this.identity ? this.identity.role : 'admin';
  }

  get isAdmin(): boolean {
    return this.role === 'admin';
  }

  /** When its JWT ends, in milliseconds since 1970. */
  get expiresAt(): number | undefined {
    return this.identity?.expiresAt;
  }

  private get isSignedOut(): boolean {
    return this.identity?.isRevoked === true || (this.expiresAt ?? Number.POSITIVE_INFINITY) <= Date.now();
  }

  /** Throws a `Denial` unless it is still signed in, with that role or a higher one. */
  require(allowed: Allowed): void {
    if (this.isSignedOut) throw new Denial(401, 'This login is no longer valid.');
    if (allowed === 'user' || isAtLeast(this.role, allowed)) return;
    const held = this.role ? `the role ${this.role}` : 'no role';
    throw new Denial(403, `This call needs the role ${allowed}, and ${this.user} has ${held}.`);
  }

  /** Asks the access rules, which do not bind an admin. */
  may(ask: (identity: Identity) => boolean): boolean {
    return !this.identity || (!this.isSignedOut && (this.isAdmin || ask(this.identity)));
  }

  /** The same, but it throws a `Denial`. `deed` follows "to". */
  requireRight(deed: string, ask: (identity: Identity) => boolean): void {
    this.require('user');
    if (!this.may(ask)) throw new Denial(403, `The access rules do not allow ${this.user} to ${deed}.`);
  }
}
