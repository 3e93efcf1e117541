import { covers, type Levels, matches, overlaps } from '@seriatim/protocol';
import type { Rule, RuleBook } from './rules.js';

/** Rules of one rank. Among them a denial wins. */
class Rank {
  readonly read: string[] = [];
  readonly write: string[] = [];
  readonly denied: string[] = [];
  /** From `deny $share/GROUP/FILTER`: topics that may not be taken away from others, in any group. */
  readonly unshared: string[] = [];

  constructor(rules: Rule[]) {
    for (const { topic: written, access } of rules) {
      const topic = /^\$destination\/[^/+#]+$/.test(written) ? `${written}/default` : written;
      if (access === 'deny' && topic.startsWith('$share/'))
        this.unshared.push(topic.split('/').slice(2).join('/') || '#');
      else if (access === 'deny') this.denied.push(topic);
      if (access.includes('read')) this.read.push(topic);
      if (access.includes('write')) this.write.push(topic);
    }
  }

  /** Undefined if these rules do not say. */
  verdict(use: 'read' | 'write', topic: string): boolean | undefined {
    if (this.denied.some((filter) => matches(filter, topic))) return false;
    return this[use].some((filter) => matches(filter, topic)) || undefined;
  }
}

const some = (filters: string[], relation: typeof covers, levels: Levels) =>
  filters.some((filter) => relation(filter.split('/'), levels));

/** Such a name would be more than one level of a pattern, or would reach the broker's own topics. */
const isUnsafe = (name: string) => /[+#/]|^\$/.test(name);

/** A pattern that needs an unsafe name grants nothing. If it denies, then only the patterns' denials are left. */
function fillPatterns(patterns: Rule[], user: string | undefined, clientId: string): Rule[] {
  const names: Record<string, string | undefined> = { '%u': user, '%c': clientId };
  const filled: Rule[] = [];
  let isEscaping = false;
  for (const pattern of patterns) {
    const needed = (pattern.topic.match(/%[uc]/g) ?? []).map((mark) => names[mark]);
    if (needed.includes(undefined)) continue;
    if (needed.some((name) => isUnsafe(String(name)))) isEscaping ||= pattern.access === 'deny';
    else filled.push({ ...pattern, topic: pattern.topic.replace(/%[uc]/g, (mark) => String(names[mark])) });
  }
  return isEscaping
    ? [...filled.filter(({ access }) => access === 'deny'), { topic: '#', access: 'deny' }]
    : filled;
}

/** What one client may do under one rule book. As in Mosquitto, its own rules come first, and then the patterns. */
export class Permissions {
  private readonly own: Rank;
  private readonly patterns: Rank;

  constructor(
    readonly book: RuleBook,
    user: string | undefined,
    clientId: string,
  ) {
    this.own = new Rank(book.of(user));
    this.patterns = new Rank(fillPatterns(book.patterns, user, clientId));
  }

  allows(use: 'read' | 'write', topic: string): boolean {
    return this.own.verdict(use, topic) ?? this.patterns.verdict(use, topic) ?? false;
  }

  /** Each delivery is judged by its topic, so this only turns away a filter that could bring nothing. */
  allowsFilter(filter: string): boolean {
    const levels = filter.split('/');
    for (const { denied, read } of [this.own, this.patterns]) {
      if (some(denied, covers, levels)) return false;
      if (some(read, overlaps, levels)) return true;
    }
    return false;
  }

  /** A member takes messages away from the others, so it must be allowed all of them. */
  allowsGroup(name: string | undefined, filters: readonly string[]): boolean {
    const named =
      name === undefined
        ? undefined
        : (this.own.verdict('read', name) ?? this.patterns.verdict('read', name));
    if (named === false) return false;
    return filters.every((filter) => {
      const levels = filter.split('/');
      for (const { denied, unshared, read } of [this.own, this.patterns]) {
        if (some(denied, overlaps, levels) || some(unshared, overlaps, levels)) return false;
        if (some(read, covers, levels))
          return this.patterns.unshared.every((each) => !overlaps(each.split('/'), levels));
      }
      return named === true;
    });
  }
}
