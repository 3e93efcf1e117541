import { isDeepStrictEqual } from 'node:util';
import type { Cluster } from '@seriatim/cluster';
import { milliseconds } from '@seriatim/settings';
import { StoreUnavailable } from '@seriatim/store';
import type { Feed } from '../dispatch/feed.js';
import { type GroupPart, groupStats, sumOf } from '../inspect/group-stats.js';
import { readGroupParts } from '../inspect/stats.js';
import { DEFAULT_IMPORTANCE } from '../settings/workload.js';
import { type Budget, type Budgets, idOf } from './budgets.js';
import { type Claimant, chooseMove, FULLEST } from './goals.js';

const STEPS_PER_BUDGET = 20;

type Shares = Budget['shares'];

const leastOf = ({ destination }: Feed) => destination.settings.partitions;
const total = (numbers: number[]) => numbers.reduce((sum, each) => sum + each, 0);

/** As even as it can be while every partition has at least 1. Those that need the most are served first. */
function evenShares(size: number, feeds: Feed[]): Shares {
  const shares: Shares = {};
  let left = size;
  for (const [served, feed] of feeds.toSorted((a, b) => leastOf(b) - leastOf(a)).entries()) {
    const share = Math.min(left, Math.max(leastOf(feed), Math.ceil(left / (feeds.length - served))));
    shares[idOf(feed)] = share;
    left -= share;
  }
  return shares;
}

/** Shares stand for as long as the budget adjusts, and keeps its size and its groups. */
function sharesFor({ settings, shares }: Budget, feeds: Feed[]): Shares {
  const stillFit =
    Object.keys(shares).length === feeds.length &&
    feeds.every((feed) => (shares[idOf(feed)] ?? 0) >= leastOf(feed)) &&
    total(Object.values(shares)) === settings.size;
  return settings.adjust && stillFit ? shares : evenShares(settings.size, feeds);
}

const lowered = (granted: Shares, shares: Shares): Shares =>
  Object.fromEntries(Object.entries(shares).map(([id, share]) => [id, Math.min(share, granted[id] ?? 0)]));

async function readParts(feeds: Feed[]): Promise<[Feed, GroupPart[]][]> {
  return Promise.all(
    feeds.map(async (feed) => [
      feed,
      (await readGroupParts(feed.destination)).filter(({ name }) => name === feed.group),
    ]),
  );
}

export function toClaimant(feed: Feed, parts: GroupPart[], share: number): Claimant {
  const { performanceIndex, paused } = groupStats(feed, parts);
  const { importance = DEFAULT_IMPORTANCE, maxInFlight = Infinity } = feed.settings;
  // At any one moment, a few of a full group's places are between one delivery and the next.
  const isFull = parts.some((part) => part.ready > 0 && part.inFlight >= FULLEST * part.share);
  return {
    id: idOf(feed),
    importance,
    index: performanceIndex,
    share,
    least: leastOf(feed),
    // The mean lags behind a share that has just grown.
    used: sumOf(parts, ({ used, inFlight }) => Math.max(used, inFlight)),
    isHeldBack: isFull && !paused && share < maxInFlight,
  };
}

/**
 * On the master: divides each budget among its groups, and moves it towards their goals. Every change is a
 * compare and swap, so two nodes that both take themselves for the master do no harm.
 */
export class BudgetController {
  private judgedAt = new Map<string, number>();

  constructor(
    private readonly cluster: Cluster,
    private readonly budgets: Budgets,
  ) {}

  start(): void {
    const { lease, membership } = this.cluster;
    lease.repeat(membership.periodMs / 2, () => this.tendAll());
  }

  private async tendAll(): Promise<void> {
    if (this.budgets.all.size === 0 || !this.cluster.membership.isMaster) return;
    const now = performance.now();
    this.judgedAt = new Map(
      [...this.budgets.all.keys()].map((name) => [name, this.judgedAt.get(name) ?? now]),
    );
    for (const budget of [...this.budgets.all.values()]) {
      await this.tend(budget).catch((error: Error) => {
        if (!(error instanceof StoreUnavailable)) throw error;
        this.cluster.log.debug({ budget: budget.name, cause: error.message }, 'a budget must wait');
      });
    }
  }

  private async tend(budget: Budget): Promise<void> {
    const { name, revision, settings } = budget;
    const feeds = this.budgets.groupsOf(name);
    const shares = sharesFor(budget, feeds);
    if (!isDeepStrictEqual(shares, budget.shares)) {
      await this.budgets.commit(
        name,
        { ...budget, shares, granted: lowered(budget.granted, shares) },
        revision,
      );
    } else if (!isDeepStrictEqual(shares, budget.granted)) {
      await this.grant(budget, feeds);
    } else if (
      settings.adjust &&
      performance.now() >= (this.judgedAt.get(name) ?? 0) + milliseconds(settings.interval)
    ) {
      this.judgedAt.set(name, performance.now());
      await this.move(budget, feeds);
    }
  }

  /** Raises groups towards their shares, by what no other group has in flight or may still start. */
  private async grant(budget: Budget, feeds: Feed[]): Promise<void> {
    const granted = { ...budget.granted };
    const held = new Map(
      (await readParts(feeds)).map(([feed, parts]) => [
        idOf(feed),
        Math.max(
          granted[idOf(feed)] ?? 0,
          sumOf(parts, ({ share, inFlight }) => Math.max(share, inFlight)),
        ),
      ]),
    );
    for (const [id, share] of Object.entries(budget.shares)) {
      const own = held.get(id) ?? 0;
      const free = Math.max(0, budget.settings.size - total([...held.values()]));
      granted[id] = Math.min(share, own + free);
      held.set(id, Math.max(own, granted[id]));
    }
    if (!isDeepStrictEqual(granted, budget.granted))
      await this.budgets.commit(budget.name, { ...budget, granted }, budget.revision);
  }

  private async move(budget: Budget, feeds: Feed[]): Promise<void> {
    const { name, revision, settings } = budget;
    const claimants = (await readParts(feeds)).map(([feed, parts]) =>
      toClaimant(feed, parts, budget.shares[idOf(feed)] ?? 0),
    );
    const chosen = chooseMove(claimants, settings.step ?? Math.ceil(settings.size / STEPS_PER_BUDGET));
    if (!chosen) return;
    const { from, to, step } = chosen;
    const move = {
      from,
      to,
      step,
      gain: Number(chosen.gain.toPrecision(3)),
      harm: Number(chosen.harm.toPrecision(3)),
    };
    const change = (id: string) => (id === to ? step : id === from ? -step : 0);
    const shares = Object.fromEntries(claimants.map(({ id, share }) => [id, share + change(id)]));
    const record = {
      ...budget,
      shares,
      granted: lowered(budget.granted, shares),
      moves: budget.moves + 1,
      lastMove: { ...move, at: new Date().toISOString() },
    };
    const indexes = Object.fromEntries(claimants.map(({ id, index }) => [id, index]));
    if (
      await this.budgets.commit(name, record, revision, {
        by: 'the master',
        detail: { move, shares, indexes },
      })
    )
      this.cluster.log.info({ budget: name, ...move }, 'moved budget');
  }
}
