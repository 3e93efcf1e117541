import { setTimeout as sleep } from 'node:timers/promises';
import { Lanes, Lease, type Logger, ScriptError, type Store, StoreUnavailable } from '@seriatim/store';
import { ChangeLog } from './change-log.js';
import { Housekeeping } from './housekeeping.js';
import { Jobs } from './jobs.js';
import { type Member, Membership, reportOf } from './membership.js';
import { Upgrade } from './upgrade.js';
import { SharedWarnings } from './warnings/shared-warnings.js';
import { Warnings } from './warnings/warnings.js';

/** Damage to the members or the change log does not pass at once, so a joining node waits this long between attempts. */
const FAULTY_JOIN_MS = 1000;

export interface ClusterOptions {
  nodeId: string;
  nodeTimeoutMs: number;
  /** How many records compaction leaves in the change log. */
  changeLogLength?: number;
  /** What a node's delay is measured against, for its weight. */
  delayGoalMs?: number;
  log: Logger;
}

/**
 * One incarnation's place in the cluster. Build on it whatever follows the change log or opens lanes,
 * then `join`. When its lease ends, all of that is thrown away.
 */
export class Cluster {
  readonly log: Logger;
  readonly lease: Lease;
  readonly lanes: Lanes;
  readonly changes: ChangeLog;
  readonly membership: Membership;
  readonly upgrade: Upgrade;
  readonly jobs: Jobs;
  readonly housekeeping: Housekeeping;
  readonly warnings: Warnings;
  readonly sharedWarnings: SharedWarnings;
  /** The damage that keeps it from joining, if any does. */
  setback: string | undefined;
  /** The dead incarnations that this node is reaping. */
  private readonly reaping = new Set<string>();

  constructor(
    readonly store: Store,
    private readonly options: ClusterOptions,
  ) {
    this.log = options.log;
    this.lease = new Lease(options.nodeTimeoutMs);
    this.lanes = new Lanes(store, this.lease);
    this.changes = new ChangeLog(store, this.lease, this.lanes);
    this.membership = new Membership(store, this.lease, () => this.changes.revision, options.delayGoalMs);
    this.membership.ownFaults = () => this.lanes.faults;
    this.upgrade = new Upgrade(store, this.lease, this.membership);
    this.jobs = new Jobs(store, this.lease, this.lanes, this.log);
    this.housekeeping = new Housekeeping(this, options.changeLogLength);
    this.warnings = new Warnings(this.log);
    this.sharedWarnings = new SharedWarnings(options.nodeId, this.warnings, this.lease, this.membership);
  }

  async join(): Promise<void> {
    const { lease, lanes, changes, membership } = this;
    await lease.persist(() => this.store.checkFormat());
    await this.despiteDamage(() => membership.join(this.options.nodeId));
    await lanes.start();
    await this.despiteDamage(() => changes.load());
    this.reapTheDead();
    await lanes.caughtUp();
    lease.repeat(membership.periodMs, () => changes.catchUp());
    lease.repeat(membership.periodMs / 5, async () => this.reapTheDead());
    this.housekeeping.start();
    this.sharedWarnings.start();
  }

  /** A node that cannot reach Redis can acknowledge nothing, even while its lease lasts. */
  get obstacle(): string | undefined {
    const { lease, store, membership } = this;
    return store.obstacle ?? (!lease.held || membership.isOverdue ? 'it cannot reach Redis' : undefined);
  }

  assertReady(): void {
    if (this.obstacle) throw new StoreUnavailable(this.obstacle);
  }

  /** Resolves when every node has applied all that this one has, or has lost its lease. */
  async everyNodeCaughtUp(): Promise<void> {
    const { membership, changes, lease } = this;
    const { revision } = changes;
    const isBehind = (member: Member) =>
      !member.dead && member.incarnation !== lease.incarnation && (reportOf(member).revision ?? 0) < revision;
    await lease.persist(() => membership.refresh());
    while (membership.members.some(isBehind)) {
      await sleep(membership.periodMs / 5);
      await lease.persist(() => membership.refresh());
    }
  }

  /** Ends the incarnation in good order. Others take over its deadlines at once. */
  async leave(): Promise<void> {
    await this.lanes.caughtUp();
    this.lease.end(new StoreUnavailable('this node is stopping'));
    await this.membership.leave();
  }

  /** Repeats a step of joining in this same incarnation, since each new one would leave a dead member behind. */
  private async despiteDamage(step: () => Promise<void>): Promise<void> {
    for (;;) {
      try {
        await step();
        this.setback = undefined;
        return;
      } catch (error) {
        if (!(error instanceof ScriptError)) throw error;
        if (error.message !== this.setback)
          this.log.error(
            { error: error.message },
            'cannot join a cluster whose own data is damaged; trying again',
          );
        this.setback = error.message;
        await sleep(FAULTY_JOIN_MS);
      }
    }
  }

  /** Every node that sees a dead one reaps it. That is safe to repeat, and survives the reaper's death. */
  private reapTheDead(): void {
    for (const member of this.membership.members) {
      if (!member.dead || this.reaping.has(member.incarnation)) continue;
      this.reaping.add(member.incarnation);
      this.lease.supervise(this.reap(member));
    }
  }

  /** It stays listed for as long as any slot is out of order. The others are reaped meanwhile. */
  private async reap({ id, incarnation, hasLeft }: Member): Promise<void> {
    // It may have used slots that this node has not heard of yet.
    await this.changes.catchUp();
    await this.lanes.reap(incarnation);
    await this.membership.forget(incarnation);
    this.reaping.delete(incarnation);
    if (!hasLeft) this.housekeeping.noteCrash();
    this.log[hasLeft ? 'debug' : 'info']({ departed: id, incarnation }, 'took over from a departed node');
  }
}
