import { hasWildcard } from './topics.js';

interface Branch<T> {
  readonly parent: Branch<T> | undefined;
  readonly level: string;
  children: Map<string, Branch<T>> | undefined;
  /** Present when a filter ends here. */
  entry: { value: T } | undefined;
}

/** A map from valid topic filters to values, which finds the filters that match a topic. */
export class FilterTree<T> {
  // Both are created on first use and dropped when empty, so that every session can afford a tree.
  #exact: Map<string, T> | undefined;
  #root: Branch<T> | undefined;
  #wildcardCount = 0;

  get size(): number {
    return (this.#exact?.size ?? 0) + this.#wildcardCount;
  }

  get(filter: string): T | undefined {
    return hasWildcard(filter) ? this.#find(filter)?.entry?.value : this.#exact?.get(filter);
  }

  set(filter: string, value: T): void {
    if (!hasWildcard(filter)) {
      this.#exact ??= new Map();
      this.#exact.set(filter, value);
      return;
    }
    this.#root ??= { parent: undefined, level: '', children: undefined, entry: undefined };
    let branch = this.#root;
    for (const level of filter.split('/')) branch = childOf(branch, level);
    if (branch.entry === undefined) this.#wildcardCount++;
    branch.entry = { value };
  }

  /** Returns whether the filter was there. */
  delete(filter: string): boolean {
    if (!hasWildcard(filter)) {
      const found = this.#exact?.delete(filter) ?? false;
      if (this.#exact?.size === 0) this.#exact = undefined;
      return found;
    }
    const branch = this.#find(filter);
    if (branch?.entry === undefined) return false;
    branch.entry = undefined;
    prune(branch);
    if (--this.#wildcardCount === 0) this.#root = undefined;
    return true;
  }

  /** The value of each filter that matches a topic name, in no particular order. */
  match(topic: string): T[] {
    const exact = this.#exact?.get(topic);
    const found: T[] = exact === undefined ? [] : [exact];
    if (this.#root !== undefined) collect(this.#root, topic, found);
    return found;
  }

  #find(filter: string): Branch<T> | undefined {
    let branch = this.#root;
    for (const level of filter.split('/')) branch = branch?.children?.get(level);
    return branch;
  }
}

function childOf<T>(parent: Branch<T>, level: string): Branch<T> {
  parent.children ??= new Map();
  let child = parent.children.get(level);
  if (child === undefined) {
    child = { parent, level, children: undefined, entry: undefined };
    parent.children.set(level, child);
  }
  return child;
}

function prune<T>(leaf: Branch<T>): void {
  let branch = leaf;
  while (branch.parent !== undefined && branch.entry === undefined && !branch.children?.size) {
    branch.parent.children?.delete(branch.level);
    branch = branch.parent;
  }
}

/** Walks down one level at a time. A topic can have 65,536 levels, too many for recursion. */
function collect<T>(root: Branch<T>, topic: string, found: T[]): void {
  let branches = [root];
  // [MQTT-4.7.2-1] A leading wildcard does not match a topic that begins with $.
  let wildcardsApply = topic[0] !== '$';
  for (let start = 0; start <= topic.length && branches.length > 0; ) {
    const slash = topic.indexOf('/', start);
    const end = slash === -1 ? topic.length : slash;
    const level = topic.slice(start, end);
    const deeper: Branch<T>[] = [];
    for (const { children } of branches) {
      const named = children?.get(level);
      if (named !== undefined) deeper.push(named);
      if (!wildcardsApply) continue;
      const any = children?.get('+');
      if (any !== undefined && any !== named) deeper.push(any);
      addValue(children?.get('#'), found);
    }
    branches = deeper;
    wildcardsApply = true;
    start = end + 1;
  }
  for (const branch of branches) {
    addValue(branch, found);
    // §4.7.1.2 `a/#` also matches its parent, `a`.
    addValue(branch.children?.get('#'), found);
  }
}

function addValue<T>(branch: Branch<T> | undefined, found: T[]): void {
  if (branch?.entry !== undefined) found.push(branch.entry.value);
}
