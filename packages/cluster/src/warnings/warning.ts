import { limits } from './limits.js';

export const WARNING_KINDS = [
  'qos-0',
  'not-the-group',
  'shut-out',
  'window',
  'ignored-property',
  'limit',
  'full',
  'denied',
  'history',
] as const;

/** Something that looks wrong, and what to do about it. Those of one kind and subject make one warning. */
export interface Concern {
  kind: (typeof WARNING_KINDS)[number];
  /** The group, destination or setting that it is about. */
  subject: string;
  message: string;
  cure: string;
  /** Whether its cause has been removed, where a node can tell. */
  isCured?(): boolean;
}

export interface Warning extends Omit<Concern, 'isCured'> {
  /** The latest few, by client id, or by address if they gave none. */
  clients: string[];
  /** How often it has happened, or how many clients it is true of. */
  count: number;
  since: number;
  /** When it last happened. A warning about what is still so has none. */
  lastAt?: number;
}

export const idOf = ({ kind, subject }: Pick<Concern, 'kind' | 'subject'>) => `${kind} ${subject}`;

/** As much of a client's id or filter as a warning shows. It does not end in half a character. */
export const excerpt = (text: string) =>
  text.length > limits.charactersShown
    ? `${text.slice(0, limits.charactersShown).replace(/\p{Cs}$/u, '')}…`
    : text;

/**
 * Makes one warning of those that several nodes have about the same thing, in the words of the latest.
 * What is still so takes the place of what happened.
 */
export function merge(byNode: [node: string, warnings: Warning[]][]): (Warning & { nodes: string[] })[] {
  const merged = new Map<string, Warning & { nodes: string[] }>();
  const all = byNode.flatMap(([node, warnings]) => warnings.map((warning) => ({ node, warning })));
  all.sort((a, b) => (a.warning.lastAt ?? a.warning.since) - (b.warning.lastAt ?? b.warning.since));
  const standing = new Set(all.flatMap(({ warning }) => (warning.lastAt === undefined ? idOf(warning) : [])));
  for (const { node, warning } of all) {
    if (warning.lastAt !== undefined && standing.has(idOf(warning))) continue;
    const { clients = [], nodes = [], count = 0, since = warning.since } = merged.get(idOf(warning)) ?? {};
    merged.set(idOf(warning), {
      ...warning,
      clients: [...new Set([...warning.clients, ...clients])].slice(0, limits.clientsNamed),
      nodes: [...new Set([...nodes, node])].sort(),
      count: count + warning.count,
      since: Math.min(since, warning.since),
    });
  }
  return [...merged.values()];
}
