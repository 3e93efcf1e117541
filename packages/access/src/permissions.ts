import { covers, type Levels, matches, overlaps } from '@seriatim/protocol';
import type { Rule, RuleBook } from './rules.js';

/** What the rules say to one question, and which of them say it. A refusal without any means that none grants it. */
export interface Verdict {
  readonly isAllowed: boolean;
  readonly rules: readonly Rule[];
  /** Its rule is a denying pattern that the client's name cannot fill, and so denies everything. */
  readonly hasUnsafeName?: boolean;
}

const NOT_GRANTED: Verdict = { isAllowed: false, rules: [] };

/** A rule as it applies to one client. It is also the verdict wherever it decides, so judging allocates none. */
interface Applied extends Verdict {
  readonly filter: string;
  readonly access: Rule['access'];
}

const applied = (rule: Rule, filter = rule.topic): Applied => ({
  isAllowed: rule.access !== 'deny',
  rules: [rule],
  filter: /^\$destination\/[^/+#]+$/.test(filter) ? `${filter}/default` : filter,
  access: rule.access,
});

/** Rules of one rank. Among them a denial wins. */
class Rank {
  readonly read: Applied[] = [];
  readonly write: Applied[] = [];
  readonly denied: Applied[] = [];
  /** From `deny $share/GROUP/FILTER`: topics that may not be taken away from others, in any group. */
  readonly unshared: Applied[] = [];

  constructor(rules: Applied[]) {
    for (const rule of rules) {
      const { filter, access } = rule;
      if (access === 'deny' && filter.startsWith('$share/'))
        this.unshared.push({ ...rule, filter: filter.split('/').slice(2).join('/') || '#' });
      else if (access === 'deny') this.denied.push(rule);
      if (access.includes('read')) this.read.push(rule);
      if (access.includes('write')) this.write.push(rule);
    }
  }

  /** Undefined if these rules do not say. */
  verdict(use: 'read' | 'write', topic: string): Verdict | undefined {
    const isMatch = ({ filter }: Applied) => matches(filter, topic);
    return this.denied.find(isMatch) ?? this[use].find(isMatch);
  }
}

const first = (rules: Applied[], relation: typeof covers, levels: Levels) =>
  rules.find(({ filter }) => relation(filter.split('/'), levels));

/** Such a name would be more than one level of a pattern, or would reach the broker's own topics. */
const isUnsafe = (name: string) => /[+#/]|^\$/.test(name);

/** A pattern that needs an unsafe name grants nothing. If it denies, then only the patterns' denials are left. */
function fillPatterns(patterns: Rule[], user: string | undefined, clientId: string): Applied[] {
  const names: Record<string, string | undefined> = { '%u': user, '%c': clientId };
  const nameFor = (mark: string) => String(names[mark]);
  const filled: Applied[] = [];
  let escaped: Rule | undefined;
  for (const pattern of patterns) {
    const needed = pattern.topic.match(/%[uc]/g) ?? [];
    if (needed.some((mark) => names[mark] === undefined)) continue;
    if (!needed.map(nameFor).some(isUnsafe))
      filled.push(applied(pattern, pattern.topic.replace(/%[uc]/g, nameFor)));
    else if (pattern.access === 'deny') escaped ??= pattern;
  }
  return escaped
    ? [...filled.filter(({ isAllowed }) => !isAllowed), { ...applied(escaped, '#'), hasUnsafeName: true }]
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
    this.own = new Rank(book.of(user).map((rule) => applied(rule)));
    this.patterns = new Rank(fillPatterns(book.patterns, user, clientId));
  }

  onTopic(use: 'read' | 'write', topic: string): Verdict {
    return this.own.verdict(use, topic) ?? this.patterns.verdict(use, topic) ?? NOT_GRANTED;
  }

  /** Each delivery is judged by its topic, so this only turns away a filter that could bring nothing. */
  onFilter(filter: string): Verdict {
    const levels = filter.split('/');
    for (const { denied, read } of [this.own, this.patterns]) {
      const rule = first(denied, covers, levels) ?? first(read, overlaps, levels);
      if (rule) return rule;
    }
    return NOT_GRANTED;
  }

  /** A member takes messages away from the others, so it must be allowed all of them. */
  onGroup(name: string | undefined, filters: readonly string[]): Verdict {
    const named = name === undefined ? NOT_GRANTED : this.onTopic('read', name);
    if (named !== NOT_GRANTED && !named.isAllowed) return named;
    const verdicts = filters.map((filter) => this.onWhole(filter.split('/')) ?? named);
    const refusal = verdicts.find(({ isAllowed }) => !isAllowed);
    return refusal ?? { isAllowed: true, rules: [...new Set(verdicts.flatMap(({ rules }) => rules))] };
  }

  /** Undefined if no rule denies a part of the filter, and none grants all of it. */
  private onWhole(levels: Levels): Verdict | undefined {
    for (const { denied, unshared, read } of [this.own, this.patterns]) {
      const denial = first(denied, overlaps, levels) ?? first(unshared, overlaps, levels);
      if (denial) return denial;
      const grant = first(read, covers, levels);
      if (grant) return first(this.patterns.unshared, overlaps, levels) ?? grant;
    }
    return undefined;
  }
}
