import { brokenReferences, type Catalog } from '@seriatim/sequencer';
import { SetupError } from '@seriatim/store';
import type { NodeSettings } from '../settings/index.js';

function together<Settings>(file: Record<string, Settings>, cluster: { name: string; settings: Settings }[]) {
  return new Map([
    ...Object.entries(file),
    ...cluster.map(({ name, settings }) => [name, settings] as const),
  ]);
}

/** Creates the budgets and destinations of a node's settings that the cluster has never had. */
export async function seedCatalog(
  catalog: Catalog,
  { destinations, budgets }: NodeSettings,
  by: string,
): Promise<void> {
  const existing = await catalog.list();
  const after = {
    destinations: together(destinations, existing),
    budgets: together(budgets, await catalog.budgets.list()),
  };
  // What the cluster has already is not the file's fault, and must not keep a node from starting.
  for (const { from, message } of brokenReferences(after)) {
    if (!existing.some(({ name }) => from === `destination:${name}`))
      throw new SetupError(`destinations: ${message}`);
  }
  await Promise.all(Object.entries(budgets).map(([name, each]) => catalog.budgets.seed(name, each, by)));
  await Promise.all(Object.entries(destinations).map(([name, each]) => catalog.seed(name, each, by)));
}
