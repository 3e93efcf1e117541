import type { Packable } from '@seriatim/store';
import type { Consumer } from './consumer.js';

/** The heaviest and the quickest of the group's consumers on all nodes. */
export interface Standing {
  heaviest: number;
  quickestMs?: number;
}

/** Deliveries that a consumer which had no room is still owed, by its weight. */
const MOST_OWED = 32;

/** This node's consumers of one group, and which of them is next. */
export class Roster {
  readonly all: Consumer[] = [];
  /** Set while some consumer, here or elsewhere, has stated a weight. */
  standing: Standing | undefined;
  /** Those of the highest priority. The others stand by. */
  private active: Consumer[] = [];
  private hasStatedWeight = false;
  private turn = 0;
  /** How much the consumer that is furthest ahead has had, over its weight. */
  private pass = 0;

  get isWeighted(): boolean {
    return this.hasStatedWeight || this.standing !== undefined;
  }

  add(consumer: Consumer): void {
    consumer.pass = this.pass;
    this.all.push(consumer);
    this.rank();
  }

  /** Returns false if it had gone before. */
  remove(consumer: Consumer): boolean {
    const index = this.all.indexOf(consumer);
    if (index < 0) return false;
    this.all.splice(index, 1);
    this.rank();
    return true;
  }

  adopt(standing: Standing | undefined): void {
    const hasEnded = this.standing && !standing;
    this.standing = standing;
    if (hasEnded) this.rank();
  }

  get room(): number {
    let room = 0;
    for (const consumer of this.active) room += consumer.room;
    return room;
  }

  /**
   * Reduces the weights of the slow and the failing. Under a backlog everyone with room gets work, so a
   * weight also scales its consumer's window.
   */
  reweigh(): void {
    for (const consumer of this.active) consumer.weight = consumer.weightAgainst(this.standing?.quickestMs);
    const heaviest = Math.max(this.standing?.heaviest ?? 0, this.heaviest);
    for (const consumer of this.active) consumer.scale = consumer.weight / heaviest;
  }

  /** What the partitions must know beyond their count, or false if nothing (see lua/workload/members.lua). */
  describe(isSticky: boolean): Packable {
    const { active } = this;
    const priority = active[0]?.priority;
    if (priority === undefined || !(priority !== 0 || isSticky || this.isWeighted)) return false;
    const quickestMs = active.reduce(
      (least, { health }) => Math.min(least, health.meanMs ?? least),
      Infinity,
    );
    return [
      priority,
      active.reduce((sum, { weight }) => sum + weight, 0),
      this.heaviest,
      Number.isFinite(quickestMs) && quickestMs,
      this.hasStatedWeight,
      isSticky ? active.map(({ number, weight, room }) => [number, weight, room]) : [],
    ];
  }

  /** The consumer that a sticky key is bound to, if it has room. */
  seated(number: number): Consumer | undefined {
    const consumer = this.active.find((each) => each.number === number);
    return consumer && consumer.room > 0 ? consumer : undefined;
  }

  next(): Consumer | undefined {
    if (this.isWeighted) return this.nextByWeight();
    const { active } = this;
    for (let tried = 0; tried < active.length; tried++) {
      this.turn = (this.turn + 1) % active.length;
      const consumer = active[this.turn];
      if (consumer && consumer.room > 0) return consumer;
    }
    return undefined;
  }

  private get heaviest(): number {
    return this.active.reduce((most, { weight }) => Math.max(most, weight), 0);
  }

  private nextByWeight(): Consumer | undefined {
    let [chosen, least]: [Consumer | undefined, number] = [undefined, Infinity];
    for (const consumer of this.active) {
      const pass = Math.max(consumer.pass, this.pass - MOST_OWED / consumer.weight) + 1 / consumer.weight;
      if (pass < least && consumer.room > 0) [chosen, least] = [consumer, pass];
    }
    if (chosen) [chosen.pass, this.pass] = [least, Math.max(this.pass, least)];
    return chosen;
  }

  private rank(): void {
    const highest = this.all.reduce((most, { priority }) => Math.max(most, priority), -Infinity);
    this.active = this.all.filter(({ priority }) => priority === highest);
    this.hasStatedWeight = this.active.some(({ statedWeight }) => statedWeight !== undefined);
    for (const consumer of this.active) [consumer.weight, consumer.scale] = [1, 1];
    if (this.isWeighted) this.reweigh();
  }
}
