import { z } from 'zod';
import type { Problem } from './problem.js';

type Form = z.core.JSONSchema._JSONSchema;

/** Steps that stand for any name in a mapping, and any item of a list. */
const [ANY_NAME, ANY_ITEM] = ['.NAME', '[N]'];

function* namesIn(
  form: Form | Form[] | undefined,
  place: string[],
): Generator<[name: string, place: string[]]> {
  if (typeof form !== 'object' || Array.isArray(form)) return;
  for (const [name, inner] of Object.entries(form.properties ?? {})) {
    yield [name, place];
    yield* namesIn(inner, [...place, `.${name}`]);
  }
  yield* namesIn(form.additionalProperties, [...place, ANY_NAME]);
  yield* namesIn(form.items, [...place, ANY_ITEM]);
  for (const choice of [...(form.anyOf ?? []), ...(form.oneOf ?? [])]) yield* namesIn(choice, place);
}

const isAt = (place: string[], path: Problem['path']) =>
  place.length === path.length &&
  place.every((step, index) => step === ANY_NAME || step === ANY_ITEM || step === `.${path[index]}`);

/** Gives a function that says in words where else the schema takes the last name of a path, for one at the wrong depth. */
export function otherPlacesIn(schema: z.ZodType): (path: Problem['path']) => string[] {
  const names = [...namesIn(z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' }), [])];
  return (path) => {
    const places = names.filter(([name]) => name === path.at(-1)).map(([, place]) => place);
    // Another form of the same value has it, so the depth is not the mistake.
    if (places.some((place) => isAt(place, path.slice(0, -1)))) return [];
    return places.map((place) =>
      place.length === 0 ? 'at the top level' : `under ${place.join('').replace(/^\./, '')}`,
    );
  };
}
