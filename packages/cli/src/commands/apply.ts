import { settingsOf } from '@seriatim/client/diagnosis';
import type { Command } from 'commander';
import { stringify } from 'yaml';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { printable, show } from '../operate/output.js';
import { budgetSettingsOf, type PlanOptions, plan, type Step } from '../operate/plan.js';
import { loadClusterSettings } from '../settings/index.js';

type Flags = ApiFlags & PlanOptions & { dryRun?: boolean };

function describe({ action, kind, name, differences }: Step): string {
  const value = (setting: unknown) => JSON.stringify(setting) ?? '(none)';
  const lines = differences.map(
    ({ setting, from, to }) =>
      `    ${setting}: ${action === 'create' ? '' : `${value(from)} -> `}${value(to)}`,
  );
  return [`${{ create: '+', change: '~', delete: '-' }[action]} ${kind} ${name}`.trimEnd(), ...lines]
    .map(printable)
    .join('\n');
}

async function apply(file: string, flags: Flags): Promise<void> {
  const steps = await plan(adminFor(flags), await loadClusterSettings(file), flags);
  if (!flags.json && steps.length > 0) process.stdout.write(`${steps.map(describe).join('\n')}\n`);
  // Every step is checked before any is taken, so that a refusal does not leave half a file applied.
  for (const step of steps) await step.run(true);
  if (!flags.dryRun) for (const step of steps) await step.run(false);
  show(flags, { applied: !flags.dryRun, changes: steps }, () => {
    if (steps.length === 0) return 'Nothing to change.';
    return flags.dryRun ? 'Nothing was changed, because of --dry-run.' : 'Applied.';
  });
}

async function exportSettings(flags: ApiFlags): Promise<void> {
  const api = adminFor(flags);
  const [items, history] = [await api.destinations().all(), await api.retainedHistory()];
  const budgets = await api.budgets().all();
  const withRoles = (await api.users().all()).filter(({ role }) => role);
  const settings = {
    budgets:
      budgets.length > 0
        ? Object.fromEntries(budgets.map((each) => [each.name, budgetSettingsOf(each)]))
        : undefined,
    destinations: Object.fromEntries(items.map((each) => [each.name, settingsOf(each)])),
    retainedHistory: history.length > 0 ? history : undefined,
    rules: (await api.rules()) ?? undefined,
    users:
      withRoles.length > 0
        ? Object.fromEntries(withRoles.map(({ name, role }) => [name, { role }]))
        : undefined,
  };
  show(flags, settings, () => stringify(settings).trimEnd());
}

export const applyCommand = (command: Command) =>
  withApiFlags(command)
    .argument('<file>', 'YAML or JSON; the settings of nodes in it are checked, and not applied')
    .option('--dry-run', 'show the difference, and change nothing')
    .option('--prune', 'delete the destinations and budgets that the file does not have')
    .option('--force', 'delete waiting messages where a change means that')
    .action(apply);

export const exportCommand = (command: Command) => withApiFlags(command).action(exportSettings);
