import { describeProblem, explain, type Problem } from '@seriatim/settings';
import { z } from 'zod';
import { readSettingsFile, type SettingsFile } from './file.js';
import { FLAGS, fromText } from './flags.js';
import { mistake } from './mistake.js';
import { embeddedSettings, type NodeSettings, nodeSettings } from './schema.js';
import { type Environment, readVariables } from './variables.js';

export { addSettingFlags } from './flags.js';
export type { NodeSettings } from './schema.js';

export type ClusterSettings = Pick<
  NodeSettings,
  'destinations' | 'budgets' | 'retainedHistory' | 'rules' | 'users'
>;

interface Inputs {
  /** What commander's `opts()` gives. Options that are not settings are ignored. */
  flags: Record<string, unknown>;
  env: Environment;
}

/** A setting's value, and the flag or variable that gave it. */
interface Override {
  value: unknown;
  origin: string;
}

function readOverrides({ flags, env }: Inputs): Map<string, Override> {
  const variables = readVariables(env);
  const overrides = new Map<string, Override>();
  for (const flag of FLAGS) {
    const given = flags[flag.setting];
    const written = given ?? variables.get(flag.variable);
    if (written === undefined) continue;
    const origin = given === undefined ? flag.variable : flag.flag;
    overrides.set(flag.setting, { value: fromText(flag, String(written)), origin });
  }
  return overrides;
}

function valuesOf(file: SettingsFile): Record<string, unknown> {
  if ('config' in file.values) {
    throw mistake(file.placeOf(['config']), 'config: one settings file cannot name another; use --config');
  }
  const { $schema: _, ...values } = file.values;
  // This is what is left when every destination is commented out.
  for (const name of ['destinations', 'budgets', 'bridges']) if (values[name] === null) values[name] = {};
  for (const flag of FLAGS) {
    const text = file.textOf(flag.setting);
    if (text !== undefined) values[flag.setting] = fromText(flag, text);
  }
  return values;
}

function refusal(problem: Problem, overrides: Map<string, Override>, file: SettingsFile | undefined): Error {
  const [setting] = problem.path;
  const origin = overrides.get(String(setting))?.origin;
  if (origin !== undefined) return mistake(origin, problem.message);
  return mistake(file?.placeOf(problem.path) ?? 'settings', describeProblem(problem));
}

function check(overrides: Map<string, Override>, file: SettingsFile | undefined): NodeSettings {
  const values = file ? valuesOf(file) : {};
  for (const [setting, { value }] of overrides) values[setting] = value;
  const result = explain(nodeSettings, values);
  if (result.ok) return result.value;
  const [first = { path: [], message: 'are not valid' }] = result.problems;
  throw refusal(first, overrides, file);
}

/** Flag beats variable beats file. The first mistake is thrown as a `SetupError` of one line. */
export async function loadSettings(inputs: Inputs): Promise<NodeSettings> {
  const overrides = readOverrides(inputs);
  const config = overrides.get('config');
  return check(
    overrides,
    config?.value ? await readSettingsFile(String(config.value), config.origin) : undefined,
  );
}

/** A file's settings for the whole cluster. What only a node's flags or variables could complete is not asked for. */
export async function loadClusterSettings(path: string, origin = 'apply'): Promise<ClusterSettings> {
  const file = await readSettingsFile(path, origin);
  const result = explain(z.strictObject(nodeSettings.shape), valuesOf(file));
  if (result.ok) return result.value;
  throw refusal(result.problems[0] ?? { path: [], message: 'are not valid' }, new Map(), file);
}

/** Settings that a program gave. Neither variables nor a file are read. */
export function checkEmbedded(values: object, hasOwnLogins: boolean): NodeSettings {
  const result = explain(hasOwnLogins ? embeddedSettings : nodeSettings, values);
  if (result.ok) return result.value;
  throw refusal(result.problems[0] ?? { path: [], message: 'are not valid' }, new Map(), undefined);
}
