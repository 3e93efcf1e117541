// What must change for a cluster to match a settings file.

import type { Admin, Budget, ChangeOptions } from '@seriatim/client';
import { type Difference, differencesOf, settingsOf } from '@seriatim/client/diagnosis';
import { brokenReferences, referencesOf } from '@seriatim/sequencer';
import { SetupError } from '@seriatim/store';
import type { ClusterSettings } from '../settings/index.js';

/** One thing that applying a file changes. */
export interface Step {
  action: 'create' | 'change' | 'delete';
  kind: string;
  name: string;
  differences: Difference[];
  /** Makes the change, or with `dryRun` asks whether it would be refused. */
  run(dryRun: boolean): Promise<unknown>;
}

export interface PlanOptions {
  force?: boolean;
  prune?: boolean;
}

export const budgetSettingsOf = ({ size, adjust, interval, step }: Budget) => ({
  size,
  adjust,
  interval,
  ...(step && { step }),
});

/** `write` is given no settings for a deletion. */
function planNamed<Settings>(
  kind: string,
  before: Map<string, Settings>,
  after: Map<string, Settings>,
  write: (name: string, settings: Settings | undefined, dryRun: boolean) => Promise<unknown>,
): Step[] {
  return [...new Set([...after.keys(), ...before.keys()])].flatMap((name): Step[] => {
    const [current, wanted] = [before.get(name), after.get(name)];
    const differences = wanted ? differencesOf(current ?? {}, wanted) : [];
    if (wanted && differences.length === 0) return [];
    const action = !wanted ? 'delete' : current ? 'change' : 'create';
    return [{ action, kind, name, differences, run: (dryRun) => write(name, wanted, dryRun) }];
  });
}

async function planCatalog(
  api: Admin,
  file: ClusterSettings,
  { force, prune }: PlanOptions,
): Promise<Step[]> {
  const existing = await api.destinations().all();
  const before = {
    destinations: new Map(existing.map((each) => [each.name, settingsOf(each)])),
    budgets: new Map((await api.budgets().all()).map((each) => [each.name, budgetSettingsOf(each)])),
  };
  const after = {
    destinations: new Map([...(prune ? [] : before.destinations), ...Object.entries(file.destinations)]),
    budgets: new Map([...(prune ? [] : before.budgets), ...Object.entries(file.budgets)]),
  };
  // The whole is checked here. A single step may refer to what another has yet to make.
  for (const { message } of brokenReferences(after)) throw new SetupError(message);
  const references = [...referencesOf(before.destinations), ...referencesOf(after.destinations)];
  const optionsFor = (own: string, dryRun: boolean): ChangeOptions => ({
    dryRun,
    alongside: [
      ...new Set(references.flatMap(([from, to]) => (from === own ? [to] : to === own ? [from] : []))),
    ],
  });
  const steps = [
    ...planNamed('budget', before.budgets, after.budgets, (name, settings, dryRun) => {
      const options = optionsFor(`budget:${name}`, dryRun);
      return settings ? api.putBudget(name, settings, options) : api.deleteBudget(name, options);
    }),
    ...planNamed('destination', before.destinations, after.destinations, (name, settings, dryRun) => {
      // What was shown is what is changed, or else nothing is.
      const revision = existing.find((each) => each.name === name)?.revision ?? 0;
      const options = { ...optionsFor(`destination:${name}`, dryRun), revision, force };
      return settings ? api.putDestination(name, settings, options) : api.deleteDestination(name, options);
    }),
  ];
  return [
    ...steps.filter(({ action }) => action !== 'delete'),
    ...steps.filter(({ action }) => action === 'delete'),
  ];
}

/** For a setting that is one list of rules. */
async function planRules<Rules>(
  kind: string,
  rules: Rules | undefined,
  read: () => Promise<unknown>,
  write: (rules: Rules) => Promise<void>,
): Promise<Step[]> {
  if (rules === undefined) return [];
  const differences = differencesOf({ rules: await read() }, { rules });
  const run = async (dryRun: boolean) => dryRun || write(rules);
  return differences.length > 0 ? [{ action: 'change', kind, name: '', differences, run }] : [];
}

/** Users that the file does not name stay as they are. */
async function planRoles(api: Admin, users: ClusterSettings['users']): Promise<Step[]> {
  if (users === undefined) return [];
  const existing = new Map((await api.users().all()).map((each) => [each.name, each]));
  const { user: self } = await api.me();
  const steps = Object.entries(users).flatMap(([name, { role }]): Step[] => {
    const differences = differencesOf({ role: existing.get(name)?.role }, { role });
    const run = async (dryRun: boolean) => dryRun || api.putUser(name, { role: role ?? null });
    const action = existing.has(name) ? 'change' : 'create';
    return differences.length > 0 ? [{ action, kind: 'user', name, differences, run }] : [];
  });
  // An admin who gives up that role can take no step after it.
  return steps.sort((a, b) => Number(a.name === self) - Number(b.name === self));
}

export async function plan(api: Admin, settings: ClusterSettings, flags: PlanOptions): Promise<Step[]> {
  return [
    ...(await planCatalog(api, settings, flags)),
    ...(await planRules(
      'retainedHistory',
      settings.retainedHistory,
      () => api.retainedHistory(),
      (rules) => api.putRetainedHistory(rules),
    )),
    ...(await planRules(
      'rules',
      settings.rules,
      () => api.rules(),
      (rules) => api.putRules(rules),
    )),
    ...(await planRoles(api, settings.users)),
  ];
}
