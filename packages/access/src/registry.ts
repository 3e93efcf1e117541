import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Cluster, Entry } from '@seriatim/cluster';
import type { Verifier } from './passwords.js';
import type { Role, UserSettings } from './roles.js';
import { type Rule, RuleBook } from './rules.js';

const USER = 'user';
const RULES = { kind: 'rules', name: 'all' };
/** Made with the first user, and never removed: deleting the last user must not open the door to everyone. */
const LOGINS = { kind: 'logins', name: 'required' };
/** The first release would drop a user's role when it changed that user. */
const ROLES = { what: 'roles', format: 2 };

export interface User {
  verifier?: Verifier;
  /** Nobody gets in under this name, with a token or a certificate either. */
  disabled?: true;
  role?: Role;
}

/** The users and rules, as the change log has them. */
export class Registry {
  readonly users = new Map<string, Entry<User>>();
  /** Undefined where there are no rules, and everything is allowed. */
  book: RuleBook | undefined;
  /** Set once the cluster has had a user. It is the same on every node, and secret. */
  loginSecret: string | undefined;
  /** How many users have a role. */
  roleCount = 0;
  private rulesRevision = 0;

  constructor(
    private readonly cluster: Cluster,
    onChange: () => void,
  ) {
    const { changes } = cluster;
    changes.follow<User>(USER, (entry, previous) => {
      if (previous) this.users.delete(previous.name);
      if (entry) this.users.set(entry.name, entry);
      this.roleCount += (entry?.value.role ? 1 : 0) - (previous?.value.role ? 1 : 0);
      onChange();
    });
    changes.follow<Rule[]>(RULES.kind, (entry) => {
      this.book = entry && new RuleBook(entry.value);
      this.rulesRevision = entry?.revision ?? 0;
      onChange();
    });
    changes.follow<string>(LOGINS.kind, (entry) => {
      this.loginSecret = entry?.value;
      onChange();
    });
  }

  /** Changes a user, or deletes it if `change` gives undefined. Resolves with what it was. */
  async update(
    name: string,
    change: (user: User | undefined) => User | undefined,
    by: string,
  ): Promise<User | undefined> {
    const { changes } = this.cluster;
    await changes.catchUp();
    for (;;) {
      const current = this.users.get(name);
      const next = change(current?.value);
      if (JSON.stringify(next) === JSON.stringify(current?.value)) return current?.value;
      const isNewRole = next !== undefined && next.role !== current?.value.role;
      if (isNewRole && next.role) await this.cluster.upgrade.admit([ROLES]);
      if (next?.verifier) await this.requireLogins();
      const audit = { by, detail: isNewRole ? { role: next.role ?? null } : undefined };
      if (!(await changes.swap({ kind: USER, name }, next, current?.revision ?? 0, audit))) continue;
      // Every login reads the log first. Only the connections that are there already need telling.
      if (current || next?.disabled) await this.cluster.everyNodeCaughtUp();
      return current?.value;
    }
  }

  async setRules(rules: Rule[] | undefined, by: string): Promise<void> {
    const { changes } = this.cluster;
    await changes.catchUp();
    while (!isDeepStrictEqual(this.book?.rules, rules)) {
      if (
        await changes.swap(RULES, rules, this.rulesRevision, { by, detail: { rules: rules?.length ?? null } })
      )
        break;
    }
    // A delivery is judged on its subscriber's node, which reads the log only now and then.
    await this.cluster.everyNodeCaughtUp();
  }

  /** Takes from a node's files what the cluster has never had, so that a stale file undoes no change. */
  async seed(
    { users, roles, rules }: { users?: Map<string, Verifier>; roles?: UserSettings; rules?: Rule[] },
    by: string,
  ): Promise<void> {
    const { changes, log } = this.cluster;
    if (rules && !this.book)
      await changes.swap(RULES, rules, 'never', { by, detail: { rules: rules.length } });
    if (rules && !isDeepStrictEqual(this.book?.rules, rules)) {
      log.warn(
        "this node's rules differ from the cluster's, which stand; use seriatim users import or seriatim apply",
      );
    }
    await this.seedUsers(users, new Map(Object.entries(roles ?? {})), by);
  }

  private async seedUsers(
    passwords: Map<string, Verifier> | undefined,
    roles: Map<string, { role?: Role }>,
    by: string,
  ): Promise<void> {
    const { changes, upgrade, log } = this.cluster;
    const unknown = [...new Set([...(passwords?.keys() ?? []), ...roles.keys()])]
      .filter((name) => !this.users.has(name))
      .map((name) => ({ name, verifier: passwords?.get(name), role: roles.get(name)?.role }))
      .filter(({ verifier, role }) => verifier || role);
    if (unknown.some(({ role }) => role)) await upgrade.admit([ROLES]);
    if (passwords) await this.requireLogins();
    await Promise.all(
      unknown.map(({ name, ...user }) =>
        changes.swap({ kind: USER, name }, user, 'never', { by, detail: user.role && { role: user.role } }),
      ),
    );
    if ([...roles].some(([name, { role }]) => this.users.get(name)?.value.role !== role))
      log.warn("roles in the settings file differ from the cluster's, which stand; use seriatim apply");
    const differing = [...(passwords ?? [])].filter(
      ([name, { hash }]) => this.users.get(name)?.value.verifier?.hash !== hash,
    ).length;
    if (differing > 0)
      log.warn(
        { differing },
        "users in the password file differ from the cluster's, which stand; use seriatim users import",
      );
  }

  private async requireLogins(): Promise<void> {
    if (this.loginSecret === undefined)
      await this.cluster.changes.swap(LOGINS, randomBytes(24).toString('base64'), 'never');
  }
}
