import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ProtocolError, Reason } from '@seriatim/protocol';
import { limits } from './limits.js';
import { hmac, type Verifier } from './passwords.js';

interface Attempt {
  user: string;
  verifier: Verifier;
  password: Buffer;
  address: string;
}

/**
 * Stands before the slow hash for callers that send their password with every request. A password that was right is
 * let through at once. The others are checked one at a time, with a rest after each wrong one, so that a flood of
 * them takes a small part of one core and leaves room for MQTT's logins.
 */
export class PasswordGate {
  private readonly key = randomBytes(32);
  /** A change to a user replaces its verifier, and so forgets its password. */
  private readonly proven = new WeakMap<Verifier, { print: string; freeGuesses: number }>();
  private readonly waiting = new Map<string, { address: string; verdict: Promise<boolean> }>();
  private line: Promise<unknown> = Promise.resolve();

  /** Rejects with a ProtocolError if too many are waiting. */
  async check({ user, verifier, password, address }: Attempt, slowCheck: () => Promise<boolean>) {
    const print = hmac(this.key, JSON.stringify([user, verifier.hash, password.toString('base64')])).toString(
      'base64',
    );
    const proven = this.proven.get(verifier);
    if (proven?.print === print) return true;
    const same = this.waiting.get(print);
    if (same) return same.verdict;
    if (!this.hasRoomFor(address)) {
      // To be turned away shows that a guess is wrong, and costs no hash. So only a few guesses may learn that.
      if (proven && --proven.freeGuesses <= 0) this.proven.delete(verifier);
      throw new ProtocolError(Reason.serverBusy, 'too many passwords are waiting to be checked');
    }
    const verdict = this.inTurn(slowCheck);
    this.waiting.set(print, { address, verdict });
    const isRight = await verdict.finally(() => this.waiting.delete(print));
    if (isRight) this.proven.set(verifier, { print, freeGuesses: limits.freeGuesses });
    return isRight;
  }

  private hasRoomFor(address: string): boolean {
    const own = [...this.waiting.values()].filter((each) => each.address === address);
    return this.waiting.size < limits.waitingApiLogins && own.length < limits.waitingApiLoginsPerAddress;
  }

  private inTurn(slowCheck: () => Promise<boolean>): Promise<boolean> {
    const verdict = this.line.then(slowCheck);
    const rest = () => sleep(limits.restAfterWrongPasswordMs, undefined, { ref: false });
    // A failure reaches the caller through `verdict`.
    this.line = verdict.then((isRight) => isRight || rest(), rest);
    return verdict;
  }
}
