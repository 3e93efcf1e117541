// A destination's settings as the texts of a form. The fields come from the API's own schema.
import type { Destination, DestinationInput } from '@seriatim/client/admin';

export interface Schema {
  type?: string;
  description?: string;
  default?: unknown;
  enum?: string[];
  items?: Schema;
  properties?: Record<string, Schema>;
  additionalProperties?: Schema;
}

export type Texts = Record<string, string>;

export interface Draft {
  own: Texts;
  /** Undefined while history is off. */
  history?: Texts;
  groups: [name: string, texts: Texts][];
}

/** The modes in which a setting has an effect, where that is not all. */
const MODES: Record<string, string[]> = {
  fifo: ['stamp'],
  'fifo stamp': ['stamp', 'start', 'increment', 'end'],
  standard: [
    'sequence',
    'start',
    'increment',
    'wrap',
    'epoch',
    'onRestart',
    'previous',
    'end',
    'release',
    'gapTimeout',
    'onGap',
    'onLate',
  ],
  'best-effort': ['sequence', 'sequenceType', 'timeZone', 'onLate', 'end', 'window', 'buffer', 'maxRows'],
  'best-effort rows': ['sequence', 'sequenceType', 'timeZone', 'onLate', 'end', 'maxRows'],
};

/** Sparkplug decides the mode, the key and the numbering. Of the settings above it leaves only these. */
const WITH_SPARKPLUG = ['gapTimeout', 'onGap', 'onLate'];

export function applies(name: string, { sparkplug, mode, stamp, maxRows }: Texts): boolean {
  if (sparkplug === 'true')
    return WITH_SPARKPLUG.includes(name) || !['mode', 'key', ...Object.values(MODES).flat()].includes(name);
  const variant =
    (mode || 'fifo') === 'fifo' ? stamp === 'true' && ' stamp' : mode === 'best-effort' && maxRows && ' rows';
  return (
    !Object.values(MODES).flat().includes(name) ||
    MODES[`${mode || 'fifo'}${variant || ''}`]?.includes(name) === true
  );
}

export const isLines = ({ type, items }: Schema) => type === 'array' && items?.type === 'string';

export function textOf(value: unknown, schema: Schema = {}): string {
  if (isLines(schema) && Array.isArray(value)) return value.join('\n');
  return typeof value === 'string' ? value : (JSON.stringify(value) ?? '');
}

/** Text that is not JSON stays text, for the node to judge. */
function toValue(text: string, schema: Schema): unknown {
  if (isLines(schema))
    return text
      .split('\n')
      .map((line) => line.trim())
      .filter(Boolean);
  try {
    return schema.type === 'string' ? text.trim() : JSON.parse(text);
  } catch {
    return text.trim();
  }
}

export const groupSchemaOf = (schema: Schema) => schema.properties?.groups?.additionalProperties ?? {};

export const historySchemaOf = (schema: Schema) => schema.properties?.history ?? {};

export function toDraft(
  {
    name: _name,
    revision: _revision,
    history,
    groups = { default: {} as never },
    ...own
  }: Partial<Destination>,
  schema: Schema,
): Draft {
  const texts = (values: object, { properties }: Schema) =>
    Object.fromEntries(
      Object.entries(values).map(([name, value]) => [name, textOf(value, properties?.[name])]),
    );
  return {
    own: texts(own, schema),
    history: history && texts(history, historySchemaOf(schema)),
    groups: Object.entries(groups).map(([name, group]) => [name, texts(group, groupSchemaOf(schema))]),
  };
}

export function toSettings({ own, history, groups }: Draft, schema: Schema): DestinationInput {
  const values = (entries: [string, string][], { properties }: Schema) =>
    Object.fromEntries(
      entries
        .filter(([, text]) => text.trim())
        .map(([name, text]) => [name, toValue(text, properties?.[name] ?? {})]),
    );
  return {
    ...values(
      Object.entries(own).filter(([name]) => applies(name, own)),
      schema,
    ),
    history: history && values(Object.entries(history), historySchemaOf(schema)),
    groups: Object.fromEntries(
      groups.map(([name, texts]) => [name, values(Object.entries(texts), groupSchemaOf(schema))]),
    ),
  } as DestinationInput;
}
