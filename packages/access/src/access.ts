import type { Cluster } from '@seriatim/cluster';
import { ProtocolError, Reason } from '@seriatim/protocol';
import { GuardedHooks, type Hooks, type Login } from './hooks.js';
import { Identity } from './identity.js';
import { type JwtCheck, looksLikeJwt } from './jwt.js';
import { PasswordGate } from './password-gate.js';
import { decoyFor, isPassword, type Verifier } from './passwords.js';
import { Registry } from './registry.js';
import { userName } from './rules.js';
import { badLogin, SCRAM, Scram } from './scram.js';

export interface AccessSettings {
  allowAnonymous: boolean;
  /** Only this machine can reach the node, so it lets everyone in until some way to log in exists. */
  isLoopback: boolean;
  jwt: JwtCheck | undefined;
  /** A verified client certificate's common name is the user. */
  certificateIdentity: boolean;
  hooks: Hooks;
}

/** Enhanced authentication. The last step gives an identity. */
export interface Exchange {
  step(data: Buffer | undefined): Promise<{ reply: Buffer; identity?: Identity }>;
}

/** Lets clients in. Its callers read the change log first. A refusal is a ProtocolError. */
export class Access {
  readonly registry: Registry;
  readonly hooks: GuardedHooks;
  private readonly listeners = new Set<() => void>();
  private readonly gate = new PasswordGate();

  constructor(
    cluster: Cluster,
    private readonly settings: AccessSettings,
  ) {
    this.hooks = new GuardedHooks(settings.hooks, (err, message) => cluster.log.error({ err }, message));
    this.registry = new Registry(cluster, () => {
      for (const listener of this.listeners) listener();
    });
  }

  /** Calls `listener` after each change to a user or to the rules, until the returned function is called. */
  onChange(listener: () => void): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  /** Whether anyone could sign in with a role. */
  get hasRoles(): boolean {
    return this.registry.roleCount > 0 || this.settings.jwt?.givesRoles === true;
  }

  async authenticate(login: Login): Promise<Identity> {
    const identity = await this.prove(login);
    if (!identity.isRevoked) return identity;
    throw identity.user === undefined
      ? new ProtocolError(Reason.notAuthorized, 'a login is required')
      : badLogin();
  }

  /** For a call to the API, which brings its login every time and is never anonymous. */
  async authenticateCall(login: Login): Promise<{ identity: Identity; isJwt: boolean }> {
    const identity = await this.prove(login, this.gate);
    if (identity.user === undefined || identity.isRevoked) throw badLogin();
    const { password } = login;
    return { identity, isJwt: Boolean(this.settings.jwt && password && looksLikeJwt(password)) };
  }

  challenge(method: string, login: Login): Exchange {
    if (method !== SCRAM)
      throw new ProtocolError(Reason.badAuthenticationMethod, `the only authentication method is ${SCRAM}`);
    let scram: Scram | undefined;
    let verifier: Verifier | undefined;
    return {
      step: async (data = Buffer.alloc(0)) => {
        if (!scram) {
          scram = new Scram(data.toString(), (user) => {
            verifier = this.verifierOf(user);
            return verifier.form === 'scram-sha-256' ? verifier : this.decoyFor(user);
          });
          return { reply: Buffer.from(scram.challenge) };
        }
        const reply = Buffer.from(scram.finish(data.toString()));
        // The password is proven already, so all that the hook can do is refuse.
        await this.hooks.userOf({ ...login, username: scram.user, password: undefined });
        const identity = this.withPassword(scram.user, login.clientId, verifier);
        if (identity.isRevoked) throw badLogin();
        return { reply, identity };
      },
    };
  }

  /** For a will, whose client is gone. A name that no entry has may be a token's, a certificate's or a hook's. */
  identify(user: string | undefined, clientId: string): Identity {
    if (user === undefined) return this.anonymous(clientId);
    return new Identity(this, user, clientId, () => this.hasOutsideUsers || this.registry.users.has(user));
  }

  /** For a client whose user the node's own settings name, and which so proves nothing. */
  vouchFor(user: string | undefined, clientId: string): Identity {
    const identity = this.identify(user, clientId);
    if (!identity.isRevoked) return identity;
    const reason = user === undefined ? 'a login is required' : 'the user does not exist, or is disabled';
    throw new ProtocolError(Reason.notAuthorized, reason);
  }

  private get hasOutsideUsers(): boolean {
    const { jwt, certificateIdentity } = this.settings;
    return certificateIdentity || jwt !== undefined || this.hooks.authenticates;
  }

  private get hasLogins(): boolean {
    return this.hasOutsideUsers || this.registry.loginSecret !== undefined;
  }

  private async prove(login: Login, gate?: PasswordGate): Promise<Identity> {
    const { clientId, username, password, certificateName } = login;
    const { settings } = this;
    const vouched = await this.hooks.userOf(login);
    if (vouched !== undefined) return new Identity(this, vouched, clientId, () => true);
    if (settings.certificateIdentity && certificateName !== undefined) {
      if (!userName.safeParse(certificateName).success) throw badLogin();
      return new Identity(this, certificateName, clientId, () => true);
    }
    if (settings.jwt && password && looksLikeJwt(password)) {
      const { user, expiresAt, role } = await settings.jwt.verify(password);
      return new Identity(this, user, clientId, () => true, expiresAt, role);
    }
    // Where nothing could check a name, it is ignored, and earns no rule and no session.
    if (!username || !this.hasLogins) return this.anonymous(clientId);
    const verifier = this.verifierOf(username);
    const given = password ?? Buffer.alloc(0);
    const check = () => this.isPasswordOf(username, verifier, given);
    const attempt = { user: username, verifier, password: given, address: login.address ?? '' };
    if (await (gate ? gate.check(attempt, check) : check()))
      return this.withPassword(username, clientId, verifier);
    throw badLogin();
  }

  private async isPasswordOf(user: string, verifier: Verifier, given: Buffer): Promise<boolean> {
    if (await isPassword(verifier, given)) return true;
    // Mosquitto's hashes are quick, and a quick refusal would show that the user exists.
    if (verifier.form !== 'scram-sha-256') await isPassword(this.decoyFor(user), given);
    return false;
  }

  private anonymous(clientId: string): Identity {
    const { allowAnonymous, isLoopback } = this.settings;
    return new Identity(this, undefined, clientId, () => allowAnonymous || (isLoopback && !this.hasLogins));
  }

  private withPassword(user: string, clientId: string, verifier: Verifier | undefined): Identity {
    const { registry } = this;
    return new Identity(
      this,
      user,
      clientId,
      () => verifier !== undefined && registry.users.get(user)?.value.verifier?.hash === verifier.hash,
    );
  }

  private verifierOf(user: string): Verifier {
    return this.registry.users.get(user)?.value.verifier ?? this.decoyFor(user);
  }

  private decoyFor(user: string): ReturnType<typeof decoyFor> {
    return decoyFor(user, this.registry.loginSecret ?? '');
  }
}
