import type { Store } from '@seriatim/store';
import { librariesOf, type Membership } from './membership.js';

/** A server can get old libraries while the nodes stay the same: from a snapshot, or from another cluster. */
const REVISIT_MS = 60 * 60_000;

/**
 * Deletes the libraries of Lua that no living node uses. It looks when the nodes have changed, and otherwise
 * seldom, because a cluster on another database of the same Redis must load its own libraries again each time.
 */
export class UnusedLibraries {
  /** The living incarnations at the last clean-up that reached every server, and its time. */
  private last = { living: '', at: 0 };

  constructor(
    private readonly libraries: Store['libraries'],
    private readonly membership: Membership,
  ) {}

  /** Does nothing unless this node is the master, and a clean-up is due. */
  async tend(): Promise<void> {
    const { membership, last } = this;
    if (!membership.isMaster) return;
    const members = membership.members.filter(({ dead }) => !dead);
    const living = String(members.map(({ incarnation }) => incarnation).sort());
    const at = performance.now();
    if (living === last.living && at - last.at < REVISIT_MS) return;
    if (await this.libraries.deleteAllBut(members.flatMap(librariesOf))) this.last = { living, at };
  }
}
