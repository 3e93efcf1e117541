// What a node and a script must agree on is defined once, on the node. Lua names it as `Wire.GROUP.NAME`.

type Constant = number | string | readonly string[];

export type Wire = Readonly<Record<string, Constant | Readonly<Record<string, Constant>>>>;

/** Where each field lies in one record of a flat list, from 0, and the `length` of a record. */
export type Layout<Field extends string> = Readonly<Record<Field | 'length', number>>;

export function layoutOf<const Field extends string>(...fields: Field[]): Layout<Field> {
  const places = Object.fromEntries(fields.map((field, place) => [field, place]));
  return { ...places, length: fields.length } as Layout<Field>;
}

function literalOf(value: unknown, path: string): string {
  // Lua reads some of JSON's escapes differently.
  if (Number.isFinite(value) || (typeof value === 'string' && /^[ -~]*$/.test(value)))
    return JSON.stringify(value);
  if (Array.isArray(value)) return `{ ${value.map((item) => literalOf(item, path)).join(', ')} }`;
  throw new Error(`Lua names ${path}, which is not a number, plain text or a list of them`);
}

/** Puts each constant in place of its name, so that a name costs nothing, and a wrong one fails at once. */
export function fillIn(source: string, wire: Wire): string {
  return source.replace(/\bWire\.(\w+)(?:\.(\w+))?/g, (path, group: string, name?: string) => {
    const constants = wire[group] as Record<string, unknown> | undefined;
    return literalOf(name === undefined ? constants : constants?.[name], path);
  });
}
