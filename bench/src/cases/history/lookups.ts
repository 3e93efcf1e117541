// How long it takes to look up a key or an id, in a large history and in one of a tenth of its size.
import { range, scoped } from '@seriatim/testkit';
import type { Plan } from '../../compare.js';
import { ratio, rounded, table, whole, withSpread } from '../../report/markdown.js';
import { sum } from '../../statistics.js';
import { POOL } from '../../workload.js';
import { AMPLE, ask, fillHistory, type Pool, startPool } from './destination.js';

const MESSAGES = 1_000_000;
const LOOKUPS_PER_ROUND = 100;
/** A small history gets fewer lookups, so that a trial run is short. */
const MESSAGES_PER_LOOKUP = 100;

/** A lookup returns as much at either size. Keys take turns, so a key's messages are spread over the whole history. */
const LOOKUPS = [
  { title: 'a key with 10 messages', by: 'key', messagesEach: 10, settings: {} },
  { title: 'an id', by: 'id', messagesEach: 1, settings: { id: 'json:key' } },
] as const;

type Lookup = (typeof LOOKUPS)[number];

interface Page {
  items: { type: string; key?: string; id?: string }[];
  next: string | null;
}

interface Round {
  ms: number;
  redisMicroseconds: number;
}

const read = (pool: Pool, query: Record<string, string>) =>
  ask<Page>(pool, 'GET', `history?${new URLSearchParams(query)}`);

/** The messages that a query finds, in all its pages or until there are `enough`. */
async function messagesFor(pool: Pool, query: Record<string, string>, enough = Infinity) {
  const messages: Page['items'] = [];
  for (let cursor = {}; ; ) {
    const { items, next } = await read(pool, { ...query, ...cursor });
    messages.push(...items.filter(({ type }) => type === 'released'));
    if (next === null || messages.length >= enough) return messages;
    cursor = { cursor: next };
  }
}

/** Fills a history, and picks keys or ids from moments that are spread over it. */
async function prepare(size: number, { by, messagesEach, settings }: Lookup) {
  const keys = size / messagesEach;
  const pool = await startPool({ ...POOL, keys, settings: { ...settings, history: AMPLE } });
  const began = Date.now();
  await fillHistory(pool, size);
  const lookups = Math.min(LOOKUPS_PER_ROUND, Math.ceil(size / MESSAGES_PER_LOOKUP));
  const stepMs = (Date.now() - began) / lookups;
  const values: string[] = [];
  for (const step of range(0, lookups - 1)) {
    const since = new Date(began + step * stepMs).toISOString();
    const [message] = await messagesFor(pool, { since }, 1);
    if (message) values.push(String(message[by]));
  }
  return { pool, values, rounds: [] as Round[] };
}

/** The time that Redis has spent in scripts. */
async function scriptMicroseconds({ redis }: Pool): Promise<number> {
  const lines = (await redis.client.info('commandstats')).matchAll(/^cmdstat_(?:fcall|eval).*?,usec=(\d+)/gm);
  return sum([...lines].map(([, microseconds]) => Number(microseconds)));
}

async function lookUp(pool: Pool, values: string[], { by, messagesEach }: Lookup): Promise<Round> {
  const before = await scriptMicroseconds(pool);
  const began = performance.now();
  for (const value of values) {
    const { length } = await messagesFor(pool, { [by]: value });
    if (length !== messagesEach)
      throw new Error(`The ${by} ${value} has ${length} messages, and not ${messagesEach}`);
  }
  const ms = (performance.now() - began) / values.length;
  return { ms, redisMicroseconds: ((await scriptMicroseconds(pool)) - before) / values.length };
}

async function rowsFor(lookup: Lookup, size: number, count: number): Promise<string[][]> {
  const [small, large] = [await prepare(size / 10, lookup), await prepare(size, lookup)];
  // Round 0 is the warm-up.
  for (const round of range(0, count)) {
    for (const { pool, values, rounds } of round % 2 === 0 ? [small, large] : [large, small]) {
      const measured = await lookUp(pool, values, lookup);
      if (round > 0) rounds.push(measured);
    }
  }
  const figures = { 'ms over HTTP': 'ms', 'µs in Redis': 'redisMicroseconds' } as const;
  return Object.entries(figures).map(([name, figure], index) => {
    const [tenth = [], full = []] = [small, large].map(({ rounds }) => rounds.map((round) => round[figure]));
    const ratios = full.map((value, round) => value / (tenth[round] as number));
    const cells = [withSpread(tenth, rounded), withSpread(full, rounded), withSpread(ratios, ratio)];
    return [index === 0 ? lookup.title : '', name, ...cells];
  });
}

export async function describeLookups({ messages = MESSAGES, rounds }: Plan): Promise<string> {
  // At a tenth of the size, every publisher must have as many keys, and every key as many messages.
  const lot = 10 * POOL.publishers * LOOKUPS[0].messagesEach;
  const size = Math.ceil(messages / lot) * lot;
  const rows: string[][] = [];
  for (const lookup of LOOKUPS) rows.push(...(await scoped(() => rowsFor(lookup, size, rounds))));
  return table(['looking up', 'figure', `in ${whole(size / 10)}`, `in ${whole(size)}`, 'ratio'], rows);
}
