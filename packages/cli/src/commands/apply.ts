import { isDeepStrictEqual } from 'node:util';
import type { Admin, Destination, DestinationSettings } from '@seriatim/client';
import { Command } from 'commander';
import { stringify } from 'yaml';
import { type ApiFlags, adminFor, withApiFlags } from '../operate/api.js';
import { printable, show } from '../operate/output.js';
import { loadClusterSettings } from '../settings/index.js';

interface Difference {
  setting: string;
  from: unknown;
  to: unknown;
}

/** One thing that applying a file changes. */
interface Step {
  action: 'create' | 'change' | 'delete';
  kind: string;
  name: string;
  differences: Difference[];
  /** Makes the change, or with `dryRun` asks whether it would be refused. */
  run(dryRun: boolean): Promise<unknown>;
}

type Flags = ApiFlags & { dryRun?: boolean; force?: boolean; prune?: boolean };

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

function differencesOf(from: unknown, to: unknown, path: string[] = []): Difference[] {
  if (!isRecord(from) || !isRecord(to))
    return isDeepStrictEqual(from, to) ? [] : [{ setting: path.join('.'), from, to }];
  const own = (record: Record<string, unknown>, name: string) =>
    Object.hasOwn(record, name) ? record[name] : undefined;
  return Object.keys({ ...from, ...to }).flatMap((name) =>
    differencesOf(own(from, name), own(to, name), [...path, name]),
  );
}

const withoutIdentity = ({ name: _name, revision: _revision, ...settings }: Destination) => settings;

async function planDestinations(
  api: Admin,
  wanted: Record<string, DestinationSettings>,
  { force, prune }: Flags,
): Promise<Step[]> {
  const existing = new Map((await api.destinations().all()).map((each) => [each.name, each]));
  const names = new Set([...Object.keys(wanted), ...(prune ? existing.keys() : [])]);
  return [...names].flatMap((name): Step[] => {
    const [current, body] = [existing.get(name), Object.hasOwn(wanted, name) ? wanted[name] : undefined];
    const differences = body ? differencesOf(current ? withoutIdentity(current) : {}, body) : [];
    if (body && differences.length === 0) return [];
    // What was shown is what is changed, or else nothing is.
    const revision = current?.revision ?? 0;
    const run = (dryRun: boolean) =>
      body
        ? api.putDestination(name, body, { revision, dryRun, force })
        : api.deleteDestination(name, { revision, dryRun, force });
    return [
      {
        action: !body ? 'delete' : current ? 'change' : 'create',
        kind: 'destination',
        name,
        differences,
        run,
      },
    ];
  });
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
  const api = adminFor(flags);
  const settings = await loadClusterSettings(file);
  const steps = [
    ...(await planDestinations(api, settings.destinations, flags)),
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
  ];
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
  const settings = {
    destinations: Object.fromEntries(items.map((each) => [each.name, withoutIdentity(each)])),
    retainedHistory: history.length > 0 ? history : undefined,
    rules: (await api.rules()) ?? undefined,
  };
  show(flags, settings, () => stringify(settings).trimEnd());
}

export const applyCommands = () => [
  withApiFlags(new Command('apply'))
    .description("make the cluster's destinations, rules and retained history match a settings file")
    .argument('<file>', 'YAML or JSON; the settings of nodes in it are checked, and not applied')
    .option('--dry-run', 'show the difference, and change nothing')
    .option('--prune', 'delete the destinations that the file does not have')
    .option('--force', 'delete waiting messages where a change means that')
    .action(apply),
  withApiFlags(new Command('export'))
    .description('print what apply would need to make this cluster again')
    .action(exportSettings),
];
