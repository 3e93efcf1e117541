import { checked } from '@seriatim/settings';
import { z } from 'zod';
import { defaultProblem, type FirstOf, sourceProblem } from '../sources/index.js';
import { MAX_ALTERNATIVES } from '../sources/limits.js';

const single = checked(sourceProblem);

const firstOf = z.strictObject({
  firstOf: z
    .array(single)
    .min(1)
    .max(MAX_ALTERNATIVES)
    .describe('sources to try in turn, until one is not missing'),
  default: z.union([z.string(), z.number(), z.boolean()]).optional().describe('the value if all are missing'),
});

/** A source whose default the caller checks, because other settings decide what it may be. */
export const anySource = z.union([single, firstOf]);

/** The forms of a source whose default must be a value that `compile` takes. */
export function sourceForms(compile: (source: FirstOf) => unknown) {
  const checkedFirstOf = firstOf.superRefine((source, context) => {
    const message = defaultProblem(source, compile);
    if (message) context.addIssue({ code: 'custom', path: ['default'], message });
  });
  return [single, checkedFirstOf] as const;
}

export const sourceFor = (compile: (source: FirstOf) => unknown) => z.union(sourceForms(compile));
