import type { Destination } from '../destination.js';
import { limits } from '../limits.js';
import { HAND_OVER } from '../partition/partition-settings.js';
import { stagesFrom } from '../settings/references.js';
import { type GroupPart, groupStats, routedIn } from './group-stats.js';
import { describeKey, type KeyDescription, type KeyState } from './keys.js';
import { readGroupParts } from './stats.js';

export interface Stage {
  destination: string;
  state: KeyState;
  /** The key's messages that are there. */
  messages: number;
  /** How long its slowest group has lately taken over a message. */
  delayMs?: number;
}

export interface KeyProgress {
  key: string;
  /** The first destination that has any of its messages, or null if none has. */
  stage: string | null;
  stages: Stage[];
  /** When its last message should be through. Null if it is held up, or a stage ahead has not been timed yet. */
  finishesInMs: number | null;
}

interface Reading {
  destination: Destination;
  key: KeyDescription;
  parts: GroupPart[];
}

/** An unknown time is infinite, so that it spoils every sum and maximum that it enters. */
const UNKNOWN = Infinity;
const MOVING: KeyState[] = ['idle', 'ready', 'processing', 'retrying'];

class Estimate {
  private readonly through = new Map<string, number>();

  constructor(private readonly readings: Map<string, Reading>) {}

  /** For the key's messages that are in this destination now. */
  left({ destination, key }: Reading): number {
    if (key.held > 0 || !MOVING.includes(key.state)) return UNKNOWN;
    const times = Object.entries(key.groups).flatMap(([group, { backlog, newestMs = 0 }]) => {
      if (backlog === 0) return [];
      if (group !== HAND_OVER) return [this.inGroup(destination.name, group, newestMs)];
      return [...destination.feeds.keys()].map((each) => this.after(destination.name, each));
    });
    return Math.max(0, ...times);
  }

  private inGroup(name: string, group: string, spentMs: number): number {
    const { destination, parts } = this.readings.get(name) as Reading;
    const feed = destination.feeds.get(group);
    const stats = feed && groupStats(feed, parts);
    if (stats?.delayMs === undefined || stats.paused) return UNKNOWN;
    return Math.max(0, stats.delayMs - spentMs) + this.after(name, group);
  }

  /** A message is taken to go where most of the group's have gone. A loop is counted once. */
  private after(name: string, group: string): number {
    const { destination, parts } = this.readings.get(name) as Reading;
    const routes = destination.feeds.get(group)?.settings.routes ?? [];
    const routed = routedIn(parts.filter((part) => part.name === group));
    const countOf = (target: string) => routed.get(target) ?? 0;
    const [to = ''] = [...routes.map((route) => route.to), ''].sort((a, b) => countOf(b) - countOf(a));
    if (to === '') return 0;
    if (!this.through.has(to)) {
      this.through.set(to, 0);
      const groups = this.readings.get(to)?.destination.feeds.keys();
      this.through.set(
        to,
        groups ? Math.max(...[...groups].map((each) => this.inGroup(to, each, 0))) : UNKNOWN,
      );
    }
    return this.through.get(to) as number;
  }
}

function toStage({ destination, key, parts }: Reading): Stage {
  const { [HAND_OVER]: leaving, ...groups } = key.groups;
  const delays = [...destination.feeds.values()].flatMap((feed) => groupStats(feed, parts).delayMs ?? []);
  return {
    destination: destination.name,
    state: key.state,
    messages:
      key.held + Math.max(...Object.values(groups).map(({ backlog }) => backlog)) + (leaving?.backlog ?? 0),
    delayMs: delays.length > 0 ? Math.max(...delays) : undefined,
  };
}

/** Follows a key from a destination through all that its routes lead to. */
export async function followKey(
  first: Destination,
  destinations: ReadonlyMap<string, Destination>,
  key: string,
): Promise<KeyProgress> {
  const readings = new Map<string, Reading>();
  // In the order in which messages move, so that one which moves on meanwhile is not missed.
  for (const destination of stagesFrom(first, destinations).slice(0, limits.stagesPerKey)) {
    const [described, parts] = await Promise.all([
      describeKey(destination, key),
      readGroupParts(destination),
    ]);
    readings.set(destination.name, { destination, key: described, parts });
  }
  const estimate = new Estimate(readings);
  const leftMs = Math.max(...[...readings.values()].map((reading) => estimate.left(reading)));
  const stages = [...readings.values()].map(toStage);
  return {
    key,
    stage: stages.find(({ messages }) => messages > 0)?.destination ?? null,
    stages,
    finishesInMs: leftMs === UNKNOWN ? null : leftMs,
  };
}
