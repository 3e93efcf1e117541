import { z } from 'zod';
import { bulkIssues } from './bulk.js';
import { illFormedText } from './ill-formed.js';
import { nearestName } from './nearest-name.js';
import { otherPlacesIn } from './places.js';
import type { Problem } from './problem.js';
import { anyOf, found, kindName, notAllowed, plainMessage, REQUIRED, UNWORDED_UNION } from './wording.js';

export type Explained<Value> = { ok: true; value: Value } | { ok: false; problems: Problem[] };

type Issue = z.core.$ZodIssue;
type Path = Problem['path'];

const MOST_PROBLEMS = 10;
const MORE: Problem = { path: [], message: 'There are more problems; these are the first.' };

/** A problem, with what is needed to rank it against others. */
interface Finding extends Problem {
  /** For an unknown name that is a slip: the path that was meant. */
  meant?: Path;
  unknown?: true;
}

/** The names an object allows, by the `keys` list of the issue that it raised. Finished issues have no schema. */
const validNames = new WeakMap<object, string[]>();

/** One more than are reported, which shows whether there are more. */
function firstOf<Item>(items: Iterable<Item>): Item[] {
  const first: Item[] = [];
  for (const item of items) if (first.push(item) > MOST_PROBLEMS) break;
  return first;
}

function noteAndWord(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code === 'unrecognized_keys' && issue.inst instanceof z.ZodObject) {
    validNames.set(issue.keys, Object.keys(issue.inst.shape));
  }
  return plainMessage(issue);
}

function unknownName(name: string, valid: string[], parent: Path): Finding {
  const path = [...parent, name];
  const near = nearestName(name, valid);
  if (near === undefined) return { path, unknown: true, message: 'unknown setting' };
  if (!near.close) {
    return { path, unknown: true, message: `unknown setting; the nearest valid name is ${near.name}` };
  }
  const message = `unknown setting; did you mean ${near.name}?`;
  return { path, unknown: true, message, meant: [...parent, near.name] };
}

/** What a union's form wanted, if the input is not that kind of value at all. */
function otherKind([issue]: Issue[]): string[] | undefined {
  if (issue === undefined || issue.path.length > 0) return undefined;
  if (issue.code === 'invalid_type' && issue.expected !== 'int') return [kindName(issue.expected)];
  return issue.code === 'invalid_value' ? issue.values.map(String) : undefined;
}

/** A name that is like none of a form's names is the best sign that another form was meant. */
function unlikeliness(findings: Finding[]): number {
  return findings.length + findings.filter(({ unknown, meant }) => unknown && !meant).length * 2;
}

/** Reports on the form that the writer most likely meant, or lists the forms. */
function unionFindings(issue: z.core.$ZodIssueInvalidUnion, path: Path): Finding[] {
  if (issue.errors.length === 0) {
    const { discriminator, input } = issue;
    const allowed = 'options' in issue ? issue.options : undefined;
    if (discriminator === undefined || !Array.isArray(allowed)) return [{ path, message: issue.message }];
    const written = allowed.filter((option) => option !== undefined);
    return [{ path, message: notAllowed(Reflect.get(Object(input), discriminator), written) }];
  }
  const [likeliest] = issue.errors
    .filter((form) => otherKind(form) === undefined)
    .map((form) => findingsOf(form, path))
    .sort((a, b) => unlikeliness(a) - unlikeliness(b));
  if (likeliest) return likeliest;
  if (issue.input === undefined) return [{ path, message: REQUIRED }];
  if (issue.message !== UNWORDED_UNION) return [{ path, message: issue.message }];
  const kinds = issue.errors.flatMap((form) => otherKind(form) ?? []);
  return [{ path, message: `must be ${anyOf(kinds)}, not ${found(issue.input)}` }];
}

function findingsOf(issues: readonly Issue[], parent: Path): Finding[] {
  const findings = issues.flatMap((issue): Finding[] => {
    const path = [...parent, ...issue.path.map((step) => (typeof step === 'number' ? step : String(step)))];
    switch (issue.code) {
      case 'unrecognized_keys':
        return firstOf(issue.keys).map((name) => unknownName(name, validNames.get(issue.keys) ?? [], path));
      case 'invalid_union':
        return unionFindings(issue, path);
      case 'invalid_key':
        return findingsOf(issue.issues, path);
      default:
        return [{ path, message: issue.message }];
    }
  });
  // A misspelt name is one mistake, not also a missing one. It goes first, since it often causes the rest.
  const meant = new Set(findings.map((finding) => JSON.stringify(finding.meant)));
  return findings
    .filter(({ path, message }) => !(message.startsWith(REQUIRED) && meant.has(JSON.stringify(path))))
    .sort((a, b) => Number(b.unknown ?? false) - Number(a.unknown ?? false));
}

function problemsOf(schema: z.ZodType, issues: readonly Issue[]): Problem[] {
  let otherPlacesOf: ReturnType<typeof otherPlacesIn> | undefined;
  return firstOf(findingsOf(issues, [])).map(({ path, message, unknown, meant }) => {
    if (!unknown || meant) return { path, message };
    otherPlacesOf ??= otherPlacesIn(schema);
    const places = otherPlacesOf(path);
    return {
      path,
      message: places.length > 0 ? `unknown setting here; the name is valid ${anyOf(places)}` : message,
    };
  });
}

function refusal(problems: Problem[]): Explained<never> {
  return { ok: false, problems: problems.map((problem, index) => (index < MOST_PROBLEMS ? problem : MORE)) };
}

const WORDED = { error: noteAndWord, reportInput: true };

/** Wording slows zod down, so it is asked for only once a value is known to be bad. */
function issuesOf(schema: z.core.$ZodType, input: unknown): readonly Issue[] {
  return z.safeParse(schema, input).success ? [] : (z.safeParse(schema, input, WORDED).error?.issues ?? []);
}

/**
 * Validates `input`, and says in plain words what its first few problems are.
 * Text with half of a character is a problem, unless `allowIllFormed` is set, which it never is for settings.
 */
export function explain<Schema extends z.ZodType>(
  schema: Schema,
  input: unknown,
  { allowIllFormed = false } = {},
): Explained<z.output<Schema>> {
  const inBulk = firstOf(bulkIssues(schema, input, issuesOf));
  if (inBulk.length > 0) return refusal(problemsOf(schema, inBulk));
  const result = schema.safeParse(input, WORDED);
  if (!result.success) return refusal(problemsOf(schema, result.error.issues));
  const illFormed = allowIllFormed ? [] : firstOf(illFormedText(result.data));
  return illFormed.length > 0 ? refusal(illFormed) : { ok: true, value: result.data };
}
