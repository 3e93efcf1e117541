import { createHash } from 'node:crypto';
import type { Cluster } from '@seriatim/cluster';
import type { ServerPublisher } from '../routing/server-publisher.js';
import { Bridge, type BridgeServices } from './bridge.js';
import type { BridgeFigures } from './condition.js';
import { Ledger, unlessUnavailable } from './ledger.js';
import { type BridgeSetup, clientIdOf } from './settings.js';
import type { MessageLimits } from './translate.js';

const SUBJECT = 'bridges';

/** What a node tells the others of a bridge in its settings. */
interface Offer {
  name: string;
  url: string;
  clientId: string;
  /** Tells whether two nodes' files agree. No login goes into it, since a hash would let a password be guessed. */
  digest: string;
  /** Only from the node that runs it. */
  figures?: BridgeFigures;
}

export interface BridgeDescription extends Omit<BridgeFigures, 'since'> {
  name: string;
  url: string;
  clientId: string;
  node?: string;
  since?: string;
}

function offerOf({ name, settings }: BridgeSetup): Offer {
  const { url, topics, prefix, mqttVersion, keepAlive, sessionExpiry, forwardToBridges } = settings;
  const clientId = clientIdOf(name, settings);
  const shared = [
    url,
    clientId,
    topics.toSorted(),
    prefix,
    mqttVersion,
    keepAlive,
    sessionExpiry,
    forwardToBridges,
  ];
  const digest = createHash('sha256').update(JSON.stringify(shared)).digest('base64url').slice(0, 8);
  return { name, url, clientId, digest };
}

/**
 * Has one node run each bridge. A node keeps a bridge for as long as it has its lease. Then the node that joined last
 * takes it, among those whose settings have it, so that a rolling restart does not go back to an earlier file.
 */
export class Bridges {
  private readonly services: BridgeServices;
  private readonly running = new Map<string, Bridge>();
  /** Empty unless this node is ready to run them. */
  private offers: Offer[] = [];
  private reviewing: Promise<void> | undefined;

  constructor(
    private readonly cluster: Cluster,
    publisher: ServerPublisher,
    settings: MessageLimits,
    private readonly setups: readonly BridgeSetup[],
  ) {
    const { lease, log, changes, membership } = cluster;
    this.services = { lease, log, publisher, settings, ledger: new Ledger(changes) };
    membership.tell(SUBJECT, () =>
      this.offers.map((offer) => ({ ...offer, figures: this.running.get(offer.name)?.condition.figures })),
    );
  }

  /** The figures of those that this node runs, by name. */
  get own(): [string, BridgeFigures][] {
    return [...this.running].map(([name, { condition }]) => [name, condition.figures]);
  }

  start(): void {
    if (this.setups.length === 0) return;
    const { lease, membership } = this.cluster;
    this.offers = this.setups.map(offerOf);
    lease.repeat(membership.periodMs / 2, () => {
      this.reviewing = this.review();
      return this.reviewing;
    });
  }

  /** Hands this node's bridges over, without waiting for its clients to leave. */
  async drain(withinMs: number): Promise<void> {
    const { ledger, lease } = this.services;
    this.offers = [];
    await this.reviewing;
    await Promise.all(
      [...this.running].map(async ([name, bridge]) => {
        await bridge.stop(withinMs);
        this.running.delete(name);
        await unlessUnavailable(ledger.amend(name, lease.incarnation, { runner: undefined }));
      }),
    );
  }

  /** Every bridge that a living node has in its settings, as of the nodes' last renewals. */
  describe(): BridgeDescription[] {
    const all = this.offered();
    return [...new Set(all.map(({ name }) => name))].map((name) => {
      const offers = all.filter((offer) => offer.name === name);
      const chosen = offers.find(({ figures }) => figures) ?? (offers[0] as (typeof all)[number]);
      const { url, clientId, digest, member, figures } = chosen;
      const others = offers.filter((offer) => offer.digest !== digest).map((offer) => offer.member.id);
      const warnings = [...(figures?.warnings ?? [])];
      if (others.length > 0) {
        warnings.push(
          `its settings on ${others.join(', ')} differ from those on ${member.id}, which apply; give every node the same file`,
        );
      }
      const idle = { state: 'connecting', received: 0, skipped: 0 } as const;
      return { name, url, clientId, ...(figures ? { ...figures, node: member.id } : idle), warnings };
    });
  }

  /** What the living nodes can run, from the node that joined last. */
  private offered() {
    const { membership } = this.cluster;
    return membership.members
      .filter(({ dead }) => !dead)
      .sort((a, b) => b.joinedAt - a.joinedAt || (a.incarnation < b.incarnation ? -1 : 1))
      .flatMap((member) => membership.toldBy<Offer>(member, SUBJECT).map((offer) => ({ ...offer, member })));
  }

  private async review(): Promise<void> {
    const { ledger, lease } = this.services;
    for (const setup of this.setups) {
      const { name } = setup;
      if (this.isNextFor(name)) await unlessUnavailable(this.claim(name));
      if (this.offers.length > 0 && ledger.get(name).runner === lease.incarnation && !this.running.has(name))
        this.running.set(name, new Bridge(setup, this.services));
    }
  }

  private isNextFor(name: string): boolean {
    const { lease, membership } = this.cluster;
    const { runner } = this.services.ledger.get(name);
    if (membership.members.some(({ incarnation, dead }) => incarnation === runner && !dead)) return false;
    return this.offered().find((offer) => offer.name === name)?.member.incarnation === lease.incarnation;
  }

  private async claim(name: string): Promise<void> {
    const { ledger, lease } = this.services;
    const { runner } = ledger.get(name);
    // The runner may have joined since this node last heard of the members.
    await this.cluster.membership.refresh();
    if (this.isNextFor(name)) await ledger.amend(name, runner, { runner: lease.incarnation });
  }
}
