import type { AccessRequest, GuardedHooks } from './hooks.js';
import { Permissions, type Verdict } from './permissions.js';
import type { Registry } from './registry.js';
import type { Role } from './roles.js';

/** Who a client is. It always answers by the rules of the moment. */
export class Identity {
  /** What the rules said to the latest question, for explaining its answer. Undefined where there are no rules. */
  latestVerdict: Verdict | undefined;
  private cached: Permissions | undefined;

  constructor(
    private readonly access: { registry: Registry; hooks: GuardedHooks },
    readonly user: string | undefined,
    private readonly clientId: string,
    /** Whether what it logged in with would still let it in. */
    private readonly isStillValid: () => boolean,
    /** When its token ends, in milliseconds since 1970. */
    readonly expiresAt?: number,
    private readonly claimedRole?: Role,
  ) {}

  /** The role that the cluster has for its user comes before one that its token claims. */
  get role(): Role | undefined {
    if (this.user === undefined) return undefined;
    return this.access.registry.users.get(this.user)?.value.role ?? this.claimedRole;
  }

  get isRevoked(): boolean {
    return (
      !this.isStillValid() ||
      (this.user !== undefined && this.access.registry.users.get(this.user)?.value.disabled === true)
    );
  }

  mayPublish(topic: string): boolean {
    return this.rulesAllow(this.permissions?.onTopic('write', topic)) && this.hookAllows('publish', topic);
  }

  mayReceive(topic: string): boolean {
    return this.rulesAllow(this.permissions?.onTopic('read', topic)) && this.hookAllows('receive', topic);
  }

  /** False only if nothing that the filter matches could be received. */
  maySubscribe(filter: string): boolean {
    return this.rulesAllow(this.permissions?.onFilter(filter)) && this.hookAllows('subscribe', filter);
  }

  /** For a shared subscription, which has no name here, or a group: `$destination/DESTINATION/GROUP`. */
  mayConsume(name: string | undefined, filters: readonly string[]): boolean {
    const topics = name === undefined ? filters : [name];
    return (
      this.rulesAllow(this.permissions?.onGroup(name, filters)) &&
      topics.every((topic) => this.hookAllows('consume', topic))
    );
  }

  private rulesAllow(verdict: Verdict | undefined): boolean {
    this.latestVerdict = verdict;
    return verdict?.isAllowed ?? true;
  }

  private hookAllows(action: AccessRequest['action'], topic: string): boolean {
    return this.access.hooks.allows(this.user, this.clientId, action, topic);
  }

  private get permissions(): Permissions | undefined {
    const { book } = this.access.registry;
    if (this.cached?.book !== book) this.cached = book && new Permissions(book, this.user, this.clientId);
    return this.cached;
  }
}
