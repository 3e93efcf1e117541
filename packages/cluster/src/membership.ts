import {
  Bundle,
  type Fault,
  type Lease,
  type Operation,
  type Packable,
  parseStored,
  Slot,
  type Store,
  StoreUnavailable,
} from '@seriatim/store';
import { Vitals } from './vitals.js';
import { type Condition, weigh } from './weights.js';

const script = new Bundle(new URL('../lua/', import.meta.url), 'membership');
const slot = new Slot('members', ['leases']);

/** Others notice a death at their next renewal, so this also bounds how late they are. */
const LONGEST_PERIOD_MS = 250;
const DEFAULT_DELAY_GOAL_MS = 200;
/** Faulty slots that a node tells the others of, and how much of each error. */
const FAULTS_TOLD = 64;
const ERROR_CHARACTERS = 400;

export interface Member {
  id: string;
  incarnation: string;
  joinedAt: number;
  expiresAt: number;
  /** Set while it is late with its renewal. */
  challengedAt?: number;
  dead?: true;
  /** It said that it was going, and finished its work. */
  hasLeft?: true;
  /** JSON: see `reportOf`. */
  report: string;
}

type Answer = [expiresAt: number | false, members: Member[], isGathering: boolean, aheadMs: number];

type ToldWarnings = [incarnation: string, id: string, json: string][];

/** The figures that a member gave with its last renewal. */
export function reportOf(member: Member): Partial<Record<string, number>> {
  return parseStored(member.report, `the report of ${member.id}`);
}

/** The marks of the libraries of Lua that a member uses. A node of the first release names none, and uses none. */
export const librariesOf = (member: Member): string[] =>
  (reportOf(member) as { libraries?: string[] }).libraries ?? [];

/** Keeps this incarnation's lease, and learns who else has one. */
export class Membership {
  readonly periodMs: number;
  readonly vitals: Vitals;
  /** As of the last renewal. */
  members: Member[] = [];
  /** The whole cluster was down, and the nodes that it had are not all back yet. */
  isGathering = false;
  /** When the lease runs out, by the clock of the members' slot. */
  private expiresAt = 0;
  /** Gives the slots that this node has found faulty or stalled. */
  ownFaults: () => Fault[] = () => [];
  /** Gives the figures that go with each renewal. */
  report: () => Record<string, number> = () => ({});
  private readonly subjects = new Map<string, () => unknown[]>();

  constructor(
    private readonly store: Store,
    private readonly lease: Lease,
    private readonly revision = () => 0,
    delayGoalMs = DEFAULT_DELAY_GOAL_MS,
  ) {
    this.vitals = new Vitals(delayGoalMs);
    this.periodMs = Math.min(Math.floor(lease.timeoutMs / 5), LONGEST_PERIOD_MS);
  }

  /** The member that has been here longest. Two nodes may disagree for a moment, so its work must be safe to repeat. */
  get master(): Member | undefined {
    const living = this.members.filter(({ dead }) => !dead);
    return living.sort((a, b) => a.joinedAt - b.joinedAt || (a.incarnation < b.incarnation ? -1 : 1))[0];
  }

  get isMaster(): boolean {
    return this.master?.incarnation === this.lease.incarnation;
  }

  /** The living members, each with its condition and its weight. This node's own are as they are now. */
  weighed(): (Member & Condition & { weight: number })[] {
    const living = this.members
      .filter(({ dead }) => !dead)
      .sort((a, b) => (a.incarnation < b.incarnation ? -1 : 1))
      .map((member) => {
        const isOwn = member.incarnation === this.lease.incarnation;
        const { spare = 0, index = 0, healthy } = isOwn ? this.vitals.report : reportOf(member);
        return { ...member, spare, index, isHealthy: healthy === 1 && member.challengedAt === undefined };
      });
    const weights = weigh(living);
    return living.map((member, index) => ({ ...member, weight: weights[index] ?? 0 }));
  }

  /** Has a short list go with each renewal, unless it is empty. */
  tell(subject: string, list: () => unknown[]): void {
    this.subjects.set(subject, list);
  }

  /** That list of a member's. This node's own is as it is now. */
  toldBy<Item>(member: Member, subject: string): Item[] {
    const isOwn = member.incarnation === this.lease.incarnation;
    return ((isOwn ? this.subjects.get(subject)?.() : reportOf(member)[subject]) ?? []) as Item[];
  }

  /** The slots that a member has found faulty or stalled. This node's own are as they are now. */
  faultsOf(member: Member): Fault[] {
    if (member.incarnation === this.lease.incarnation) return this.ownFaults();
    return (reportOf(member) as { faults?: Fault[] }).faults ?? [];
  }

  /** The same for all living members, by tag. */
  get faults(): Map<string, Fault> {
    const faults = this.members.flatMap((member) => (member.dead ? [] : this.faultsOf(member)));
    return new Map(faults.map((fault) => [fault.tag, fault]));
  }

  get ownWeight(): number {
    return this.weighed().find(({ incarnation }) => incarnation === this.lease.incarnation)?.weight ?? 0;
  }

  /** Half the lease has gone by without a renewal. */
  get isOverdue(): boolean {
    return performance.now() - this.lease.renewedAt > this.lease.timeoutMs / 2;
  }

  async join(nodeId: string): Promise<void> {
    await this.extend('join', nodeId, this.lease.timeoutMs, this.periodMs);
    this.lease.repeat(this.periodMs, () => this.extend('renew', this.expiresAt));
  }

  /** Reads the members now, without waiting for the next renewal. */
  async refresh(): Promise<void> {
    this.adopt(await this.act(['list']));
  }

  /** Gives the lease up, so that others take over at once. One attempt: the lease runs out anyway. */
  async leave(): Promise<void> {
    await this.act(['leave', this.lease.incarnation]);
  }

  /** Takes a dead incarnation off the list, once all that it held has been released. */
  async forget(incarnation: string): Promise<void> {
    this.adopt(await this.lease.persist(() => this.act(['forget', incarnation])));
  }

  /** Replaces what the others know of this node's warnings. */
  async tellWarnings(json: string): Promise<void> {
    await this.lease.persist(() => this.store.ask(script, slot, ['warn', this.lease.incarnation, json]));
  }

  /** What each living member has last told. */
  async toldWarnings(): Promise<ToldWarnings> {
    const [told] = await this.store.ask<ToldWarnings>(script, slot, ['warnings']);
    return told;
  }

  private async extend(action: 'join' | 'renew', ...details: Packable[]): Promise<void> {
    let sentAt = 0;
    const answer = await this.lease.persist(() => {
      sentAt = performance.now();
      return this.act([action, this.lease.incarnation, this.fullReport(), ...details]);
    });
    const [expiresAt, , isGathering, aheadMs] = answer;
    if (!expiresAt) {
      throw new StoreUnavailable(
        "Redis does not have this node's last renewal: it was declared dead, or Redis lost data",
      );
    }
    this.expiresAt = expiresAt;
    this.lease.extend(sentAt, expiresAt - aheadMs);
    this.adopt(answer);
    this.isGathering = isGathering;
    this.vitals.noteRenewal(performance.now() - sentAt);
  }

  private adopt([, members, , aheadMs]: Answer): void {
    this.members = members.map((member) => ({ ...member, joinedAt: member.joinedAt - aheadMs }));
  }

  private fullReport(): string {
    const faults = this.ownFaults()
      .slice(0, FAULTS_TOLD)
      .map((fault) => ({ ...fault, error: fault.error.slice(0, ERROR_CHARACTERS) }));
    const lists = [...this.subjects].map(([subject, list]) => [subject, list()] as const);
    return JSON.stringify({
      ...Object.fromEntries(lists.filter(([, list]) => list.length > 0)),
      ...this.report(),
      ...this.vitals.report,
      revision: this.revision(),
      format: this.store.format.newest,
      libraries: this.store.libraries.marks,
      faults: faults.length > 0 ? faults : undefined,
    });
  }

  private async act(action: Operation): Promise<Answer> {
    // If a failover lost the record of a node that then claimed messages, nobody would ever reap that node.
    const how = action[0] === 'join' ? 'write' : 'run';
    const [answer] = await this.store.ask<Answer>(script, slot, action, how);
    return answer;
  }
}
