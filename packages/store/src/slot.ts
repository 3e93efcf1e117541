/**
 * A fixed set of Redis keys with one hash tag, so that one script may use them all on Redis Cluster.
 * Lua knows each by its last word. Every slot has a `state` hash, for its lanes and counters.
 */
export class Slot {
  readonly keys: readonly string[];
  readonly stateKey: string;

  constructor(
    readonly tag: string,
    names: readonly string[],
  ) {
    this.stateKey = `seriatim:{${tag}}:state`;
    this.keys = [this.stateKey, ...names.map((name) => `seriatim:{${tag}}:${name}`)];
  }
}

/** Which of `count` slots holds `text`. FNV-1a over UTF-16 code units; stored data depends on it. */
export function spread(text: string, count: number): number {
  if (count === 1) return 0;
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++)
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return ((hash ^ (hash >>> 16)) >>> 0) % count;
}
