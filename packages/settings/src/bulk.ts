// zod reports every issue of an input, which takes seconds if there are 400,000 of them. So the long parts of
// an input are checked first, entry by entry, and the caller stops when it has heard enough.
import { z } from 'zod';

type Issue = z.core.$ZodIssue;
type Schema = z.core.$ZodType;
type Step = string | number;

/** Gives the issues of a value that has no long part, or none with a mistake. */
type Check = (schema: Schema, input: unknown) => readonly Issue[];

/** A list or mapping with more entries than this is long. */
const SHORT_ENTRIES = 100;

const isMapping = (input: unknown): input is Record<string, unknown> =>
  typeof input === 'object' && input !== null && !Array.isArray(input);

function* under(step: Step, issues: Iterable<Issue>): Generator<Issue> {
  for (const issue of issues) yield { ...issue, path: [step, ...issue.path] };
}

/** Gives `check` only an entry whose own long parts are sound. */
function* ofEntry(schema: Schema, input: unknown, check: Check): Generator<Issue> {
  let isSound = true;
  for (const issue of bulkIssues(schema, input, check)) {
    isSound = false;
    yield issue;
  }
  if (isSound) yield* check(schema, input);
}

function* ofList(schema: z.ZodArray, items: unknown[], check: Check): Generator<Issue> {
  // zod refuses a list that is too long before it looks at the items.
  if (
    schema.def.checks?.some(
      (each) => each instanceof z.core.$ZodCheckMaxLength && items.length > each._zod.def.maximum,
    )
  )
    return yield* check(schema, items);
  const issuesOf = items.length > SHORT_ENTRIES ? ofEntry : bulkIssues;
  for (const [index, item] of items.entries()) yield* under(index, issuesOf(schema.element, item, check));
}

function* ofRecord(schema: z.ZodRecord, input: Record<string, unknown>, check: Check): Generator<Issue> {
  const names = Object.keys(input);
  const isLong = names.length > SHORT_ENTRIES;
  const most = schema.meta()?.maxProperties;
  if (isLong && typeof most === 'number' && names.length > most)
    return yield {
      code: 'custom',
      path: [],
      message: `must have at most ${most} entries, not ${names.length}`,
    };
  for (const name of names) {
    if (isLong) yield* under(name, check(schema.keyType, name));
    yield* under(name, (isLong ? ofEntry : bulkIssues)(schema.valueType, input[name], check));
  }
}

function* ofObject(schema: z.ZodObject, input: Record<string, unknown>, check: Check): Generator<Issue> {
  const { shape } = schema;
  const names = Object.keys(input);
  if (names.length > SHORT_ENTRIES) {
    const sample = Object.fromEntries(names.slice(0, SHORT_ENTRIES).map((name) => [name, null]));
    yield* check(schema, sample).filter(({ code }) => code === 'unrecognized_keys');
  }
  for (const name of names) {
    const inner = input[name];
    if (typeof inner === 'object' && Object.hasOwn(shape, name))
      yield* under(name, bulkIssues(shape[name], inner, check));
  }
}

/**
 * The issues in the long lists and mappings of `input`. If there are none, the whole has few enough to be parsed.
 * A long record is refused at once if it is over the `maxProperties` of its `.meta()`.
 * A union's list or record must be its only form of that kind.
 */
export function* bulkIssues(schema: Schema, input: unknown, check: Check): Generator<Issue> {
  if (typeof input !== 'object' || input === null) return;
  const { def } = (schema as z.core.$ZodTypes)._zod;
  if ('innerType' in def) yield* bulkIssues(def.innerType, input, check);
  else if (def.type === 'pipe')
    yield* bulkIssues(def.in instanceof z.ZodTransform ? def.out : def.in, input, check);
  else if (def.type === 'union') for (const form of def.options) yield* bulkIssues(form, input, check);
  else if (schema instanceof z.ZodArray && Array.isArray(input)) yield* ofList(schema, input, check);
  else if (schema instanceof z.ZodRecord && isMapping(input)) yield* ofRecord(schema, input, check);
  else if (schema instanceof z.ZodObject && isMapping(input)) yield* ofObject(schema, input, check);
}
