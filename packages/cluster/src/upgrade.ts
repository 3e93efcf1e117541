import { FIRST_FORMAT, type Lease, type Store } from '@seriatim/store';
import { type Membership, reportOf } from './membership.js';

/** Something that only the releases from some format on can honour. */
export interface Novelty {
  /** As an operator would name it, such as "the setting wrap". */
  what: string;
  format: number;
}

/** A node of an earlier release is alive, and could not honour what was asked for. */
export class UpgradeUnfinished extends Error {
  override readonly name = 'UpgradeUnfinished';
}

/**
 * Lets old and new nodes share a Redis. Every node tells the others the newest format that it reads. What needs a
 * newer one is refused while it is alive, and the stored format rises only when such a thing is first stored.
 * From then on a node of an earlier release refuses to start.
 */
export class Upgrade {
  constructor(
    private readonly store: Store,
    private readonly lease: Lease,
    private readonly membership: Membership,
  ) {}

  /** Throws `UpgradeUnfinished` unless every living node can honour all of these. It changes nothing. */
  async check(novelties: readonly Novelty[]): Promise<void> {
    if (novelties.length === 0) return;
    const { lease, membership } = this;
    await lease.persist(() => membership.refresh());
    for (const { what, format } of novelties) {
      // The first release names no format.
      const behind = membership.members.filter(
        (member) => !member.dead && (reportOf(member).format ?? FIRST_FORMAT) < format,
      );
      if (behind.length === 0) continue;
      const names = behind.map(({ id }) => id).join(', ');
      throw new UpgradeUnfinished(
        `Finish the upgrade before you use ${what}. These nodes run an earlier release, which cannot honour it: ${names}.`,
      );
    }
  }

  /** The same, just before they are stored. It raises the format, which ends the way back to an earlier release. */
  async admit(novelties: readonly Novelty[]): Promise<void> {
    if (novelties.length === 0) return;
    await this.check(novelties);
    const newest = Math.max(...novelties.map(({ format }) => format));
    await this.lease.persist(() => this.store.format.raise(newest));
    // An old node may have read the format just before it rose, and joined since.
    await this.check(novelties);
  }
}
