// What destinations say of each other through routes, and of budgets.
import { counted } from '@seriatim/settings';
import type { DestinationSettings } from './destination.js';
import type { BudgetSettings } from './workload.js';

export interface Configuration {
  destinations: ReadonlyMap<string, DestinationSettings>;
  budgets: ReadonlyMap<string, BudgetSettings>;
}

/** A reference that could not work. Its two ends are `destination:NAME` or `budget:NAME`. */
export interface BrokenReference {
  from: string;
  to: string;
  message: string;
}

export const targetsOf = ({ groups }: DestinationSettings): string[] =>
  Object.values(groups).flatMap(({ routes = [] }) => routes.map(({ to }) => to));

/** Every reference, as its two ends. */
export function referencesOf(destinations: Configuration['destinations']): [from: string, to: string][] {
  return [...destinations].flatMap(([name, settings]) => {
    const budgets = Object.values(settings.groups).flatMap(({ budget }) =>
      budget ? [`budget:${budget}`] : [],
    );
    const ends = [...targetsOf(settings).map((to) => `destination:${to}`), ...budgets];
    return ends.map((to): [string, string] => [`destination:${name}`, to]);
  });
}

/** A destination, and then all that its routes lead to, nearest first. */
export function stagesFrom<Stage extends { settings: DestinationSettings }>(
  first: Stage,
  destinations: ReadonlyMap<string, Stage>,
): Stage[] {
  const stages = new Set([first]);
  for (const { settings } of stages) {
    for (const name of targetsOf(settings)) {
      const target = destinations.get(name);
      if (target) stages.add(target);
    }
  }
  return [...stages];
}

export function* brokenReferences({ destinations, budgets }: Configuration): Generator<BrokenReference> {
  const needs = new Map<string, number>();
  const users: [from: string, budget: string][] = [];
  for (const [name, { groups, partitions }] of destinations) {
    const from = `destination:${name}`;
    for (const [group, { routes = [], budget }] of Object.entries(groups)) {
      const who = `The group ${group} of ${name}`;
      for (const { to } of routes) {
        const mode = destinations.get(to)?.mode;
        const cause = mode
          ? `which must be fifo, not ${mode}: its messages come in order, and a route may leave numbers out`
          : 'and there would be no such destination';
        if (mode !== 'fifo')
          yield { from, to: `destination:${to}`, message: `${who} routes to ${to}, ${cause}.` };
      }
      if (budget === undefined) continue;
      needs.set(budget, (needs.get(budget) ?? 0) + partitions);
      users.push([from, budget]);
      if (!budgets.has(budget))
        yield {
          from,
          to: `budget:${budget}`,
          message: `${who} uses the budget ${budget}, and there would be no such budget.`,
        };
    }
  }
  for (const [from, budget] of users) {
    const [size = Infinity, need = 0] = [budgets.get(budget)?.size, needs.get(budget)];
    const message = `The budget ${budget} has a size of ${size}, and needs 1 for each of its groups' ${counted(need, 'partition')}.`;
    if (size < need) yield { from, to: `budget:${budget}`, message };
  }
}
