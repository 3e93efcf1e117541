import { ProtocolError, Reason } from '@seriatim/protocol';
import { userName } from './rules.js';
import { badLogin } from './scram.js';

export interface Login {
  clientId: string;
  username?: string;
  password?: Buffer;
  /** The common name of a client certificate that was verified. */
  certificateName?: string;
  /** The client's IP address. */
  address?: string;
}

export interface AccessRequest {
  /** Undefined for an anonymous client. */
  user: string | undefined;
  clientId: string;
  /**
   * `subscribe` is asked of an ordinary filter, and `receive` of each message that it brings. `consume` is asked
   * of a shared subscription's filter or of `$destination/DESTINATION/GROUP`, and covers all that those bring.
   */
  action: 'publish' | 'subscribe' | 'receive' | 'consume';
  topic: string;
}

type Verdict = { user: string } | false | undefined;

/** A program's own say in access. A hook that throws refuses, and its error is logged. */
export interface Hooks {
  /** A user lets the client in, and false refuses it. Undefined leaves it to the node's own ways. */
  authenticate?(login: Login): Verdict | Promise<Verdict>;
  /** Asked of whatever the rules allow. It must answer at once, since it is asked for every message. */
  authorize?(request: AccessRequest): boolean;
}

type Report = (error: unknown, message: string) => void;

/** Calls the hooks so that no mistake in one lets a client in, or stops the node. */
export class GuardedHooks {
  constructor(
    private readonly hooks: Hooks,
    private readonly report: Report,
  ) {}

  get authenticates(): boolean {
    return this.hooks.authenticate !== undefined;
  }

  /** Resolves with the user, or with undefined if the hook has no opinion. A refusal is a ProtocolError. */
  async userOf(login: Login): Promise<string | undefined> {
    try {
      const verdict = await this.hooks.authenticate?.(login);
      if (verdict === undefined) return undefined;
      if (verdict !== false) return userName.parse(verdict.user);
    } catch (error) {
      this.report(error, 'the authenticate hook failed, or gave neither { user }, false nor undefined');
      throw new ProtocolError(Reason.serverUnavailable, 'the login could not be checked');
    }
    throw badLogin();
  }

  allows(
    user: string | undefined,
    clientId: string,
    action: AccessRequest['action'],
    topic: string,
  ): boolean {
    if (!this.hooks.authorize) return true;
    try {
      const verdict: unknown = this.hooks.authorize({ user, clientId, action, topic });
      if (typeof verdict === 'boolean') return verdict;
      Promise.resolve(verdict).catch((error) => this.report(error, 'the authorize hook failed'));
      throw new TypeError('it must return true or false, and cannot be async');
    } catch (error) {
      this.report(error, 'the authorize hook failed');
      return false;
    }
  }
}
