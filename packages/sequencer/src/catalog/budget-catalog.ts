import { isDeepStrictEqual } from 'node:util';
import type { Cluster } from '@seriatim/cluster';
import { type GroupStats, groupStats } from '../inspect/group-stats.js';
import { surveyStats } from '../inspect/stats.js';
import { limits } from '../limits.js';
import { Refusal } from '../refusal.js';
import type { Sequencer } from '../sequencer.js';
import { type BudgetSettings, DEFAULT_IMPORTANCE } from '../settings/workload.js';
import { type Budget, idOf } from '../workload/budgets.js';
import type { Move } from '../workload/goals.js';
import type { ChangeOptions } from './change-options.js';
import { checkReferences } from './check-references.js';

export interface BudgetDescription extends BudgetSettings {
  name: string;
  groups: ({ destination: string; group: string; importance: number; goal?: string; share: number } & Pick<
    GroupStats,
    'inFlight' | 'backlog' | 'performanceIndex'
  >)[];
  /** How many there have been. The history of changes has each. */
  moves: number;
  lastMove?: Move & { at: string };
}

type Options = Pick<ChangeOptions, 'by' | 'dryRun' | 'alongside'>;

const fresh = (settings: BudgetSettings) => ({ settings, shares: {}, granted: {}, moves: 0 });

/** Reads and changes the cluster's budgets. Every call starts from the head of the change log. */
export class BudgetCatalog {
  constructor(
    private readonly cluster: Cluster,
    private readonly sequencer: Sequencer,
  ) {}

  async list(): Promise<Budget[]> {
    await this.cluster.changes.catchUp();
    return [...this.sequencer.budgets.all.values()];
  }

  async get(name: string): Promise<Budget> {
    const budget = await this.find(name);
    if (!budget) throw new Refusal('not-found', `There is no budget named ${name}.`);
    return budget;
  }

  async describe({ name, settings, granted, moves, lastMove }: Budget): Promise<BudgetDescription> {
    const groups = [];
    for (const feed of this.sequencer.budgets.groupsOf(name)) {
      const { inFlight, backlog, performanceIndex } =
        (await surveyStats(feed.destination)).groups[feed.group] ?? groupStats(feed, []);
      const { goal, importance = DEFAULT_IMPORTANCE } = feed.settings;
      const share = granted[idOf(feed)] ?? 0;
      groups.push({
        destination: feed.destination.name,
        group: feed.group,
        importance,
        goal,
        share,
        inFlight,
        backlog,
        performanceIndex,
      });
    }
    return { name, ...settings, groups, moves, lastMove };
  }

  /** Resolves with true if the budget is new. */
  async put(name: string, settings: BudgetSettings, { by, dryRun, alongside }: Options): Promise<boolean> {
    const { budgets } = this.sequencer;
    for (;;) {
      const current = await this.find(name);
      if (!current && budgets.all.size >= limits.budgets)
        throw new Refusal('conflict', `A cluster has at most ${limits.budgets} budgets.`);
      checkReferences(this.sequencer, { kind: 'budget', name, settings }, alongside);
      const record = { ...(current ?? fresh(settings)), settings };
      if (dryRun || isDeepStrictEqual(current?.settings, settings)) return !current;
      if (await budgets.commit(name, record, current?.revision ?? 0, { by, detail: { settings } }))
        return !current;
    }
  }

  async delete(name: string, { by, dryRun, alongside }: Options): Promise<void> {
    for (;;) {
      const { revision } = await this.get(name);
      checkReferences(this.sequencer, { kind: 'budget', name, settings: undefined }, alongside);
      if (dryRun || (await this.sequencer.budgets.commit(name, undefined, revision, { by }))) return;
    }
  }

  /** Creates a budget of a settings file, unless the cluster has ever had one of that name. */
  async seed(name: string, settings: BudgetSettings, by: string): Promise<void> {
    const { budgets } = this.sequencer;
    if (await budgets.commit(name, fresh(settings), 'never', { by, detail: { settings } })) return;
    if (!isDeepStrictEqual(budgets.all.get(name)?.settings, settings))
      this.cluster.log.warn(
        { budget: name },
        'the settings file differs from the cluster, whose settings stand; use seriatim apply',
      );
  }

  private async find(name: string): Promise<Budget | undefined> {
    await this.cluster.changes.catchUp();
    return this.sequencer.budgets.all.get(name);
  }
}
