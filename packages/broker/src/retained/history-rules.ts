import { isDeepStrictEqual } from 'node:util';
import type { Cluster } from '@seriatim/cluster';
import { filterProblem, matches } from '@seriatim/protocol';
import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { limits } from '../limits.js';

const ENTRY = { kind: 'retained-history', name: 'rules' };

export const retainedHistorySettings = z
  .array(
    z.strictObject({
      topics: z.array(checked(filterProblem)).min(1).max(limits.filtersPerHistoryRule),
      keep: z.int().min(1).max(limits.longestHistory),
    }),
  )
  .max(limits.historyRules);

type Rules = z.output<typeof retainedHistorySettings>;

/** Which topics keep a history of their retained messages. The rules travel in the change log. */
export class HistoryRules {
  private rules: Rules = [];
  private revision = 0;

  constructor(private readonly cluster: Cluster) {
    cluster.changes.follow<Rules>(ENTRY.kind, (entry) => {
      this.rules = entry?.value ?? [];
      this.revision = entry?.revision ?? 0;
    });
  }

  /** How many messages a topic keeps: the most that any rule asks for, or 0. */
  keep(topic: string): number {
    let most = 0;
    for (const { topics, keep } of this.rules) {
      if (keep > most && topics.some((filter) => matches(filter, topic))) most = keep;
    }
    return most;
  }

  async get(): Promise<Rules> {
    await this.cluster.changes.catchUp();
    return this.rules;
  }

  async put(rules: Rules, by: string): Promise<void> {
    while (!isDeepStrictEqual(await this.get(), rules)) {
      if (await this.cluster.changes.swap(ENTRY, rules, this.revision, { by, detail: { rules } })) return;
    }
  }

  /** Takes a settings file's rules, unless the cluster has ever had any. */
  async seed(rules: Rules, by: string): Promise<void> {
    const { changes, log } = this.cluster;
    if (rules.length === 0 || (await changes.swap(ENTRY, rules, 'never', { by, detail: { rules } }))) return;
    if (!isDeepStrictEqual(this.rules, rules)) {
      log.warn("retainedHistory in the settings file differs from the cluster; the cluster's rules stand");
    }
  }
}
