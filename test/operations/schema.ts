// Names settings alike in a JSON Schema and in values: `destination.groups.*.ack`, and `….ack=explicit` for a choice.

export function* allowedBy(schema, path) {
  for (const choice of schema.enum ?? []) yield `${path}=${choice}`;
  for (const form of [...(schema.anyOf ?? []), ...(schema.oneOf ?? []), ...(schema.allOf ?? [])])
    yield* allowedBy(form, path);
  if (schema.$ref) throw new Error(`${path} is a reference, which this does not follow`);
  if (schema.items) yield* allowedBy(schema.items, path);
  if (schema.additionalProperties) yield* allowedBy(schema.additionalProperties, `${path}.*`);
  for (const [name, inner] of Object.entries(schema.properties ?? {})) {
    yield `${path}.${name}`;
    yield* allowedBy(inner, `${path}.${name}`);
  }
}

/** A name may be a setting's or the user's own, as a group's is. So it is given both ways. */
export function* usedIn(value, path, isUnderAnyName = false) {
  if (Array.isArray(value)) for (const item of value) yield* usedIn(item, path, isUnderAnyName);
  else if (typeof value !== 'object') yield `${path}=${value}`;
  else {
    for (const [name, inner] of Object.entries(value)) {
      yield `${path}.${name}`;
      yield* usedIn(inner, `${path}.${name}`, isUnderAnyName);
      if (!isUnderAnyName) yield* usedIn(inner, `${path}.*`, true);
    }
  }
}
