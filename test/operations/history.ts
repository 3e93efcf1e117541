// What a run's clients know of one destination: its settings over time, and what they saw come out of it.

let lastMoment = 0;

/** The next moment of the clients' own clock. It says only what happened before what. */
export const now = () => ++lastMoment;

const COUNTERS = [
  ...['accepted', 'settled', 'duplicates', 'voided', 'filtered', 'discarded', 'dropped', 'refused', 'late'],
  ...['timeouts', 'skipped', 'handedOver', 'deadLettered', 'redriven', 'purged', 'conflicts', 'restarts'],
];

export function matches(filters = ['#'], topic) {
  const levels = topic.split('/');
  return filters.some((filter) => {
    const wanted = filter.split('/');
    const fits = wanted.every(
      (level, index) => level === '#' || (index < levels.length && ['+', levels[index]].includes(level)),
    );
    return fits && (wanted.at(-1) === '#' || wanted.length === levels.length);
  });
}

/** A group's settings in one version of a destination, if it is there. */
export const groupIn = ({ settings }, group) =>
  settings && Object.hasOwn(settings.groups, group) ? settings.groups[group] : undefined;

export const isReplayed = ({ replayOf }) => replayOf !== undefined;

/** Whether a destination with these settings keeps all that happens in a run. */
const keepsAll = (settings) => settings?.history?.keep === '7d' && settings.history.maxBytes === '1GB';

export class History {
  /**
   * Each may have been in force from when it was asked for until the next was confirmed. One without `settings`
   * is the destination's absence. `dropped` names the groups whose backlog it deleted by force.
   */
  versions = [{ from: 0, until: Infinity, dropped: [] }];
  deliveries = [];
  /** Every dead letter that was ever listed, by id. */
  letters = new Map();
  /** The ids of those that are there now, and of those that a purge selected. */
  present = new Set();
  purged = new Set();
  /** Moments after which a key's numbers may start again. */
  resets = [];
  /** Each replay that was started, by a call or by a new group's `from`. */
  replays = [];
  /** Every release that the destination's own history ever showed, by position and key. */
  released = new Map();
  /** Summed over every destination that has had this name. */
  counters = Object.fromEntries(COUNTERS.map((name) => [name, 0]));
  #earlier = { ...this.counters };

  constructor(name) {
    this.name = name;
  }

  get settings() {
    return this.versions.at(-1).settings;
  }

  get groups() {
    return Object.keys(this.settings?.groups ?? {});
  }

  /** How many dead letters came and went between two listings. */
  get unseenLetters() {
    return this.counters.deadLettered - this.letters.size;
  }

  get keepsAll() {
    return keepsAll(this.settings);
  }

  /** Since when the destination's own history has kept everything, in the same partitions. */
  get keptAllSince() {
    const isAsNow = ({ settings }) => keepsAll(settings) && settings.partitions === this.settings?.partitions;
    return this.versions.findLast((version) => !isAsNow(version)).until;
  }

  /** The replays that could affect a key of a group. */
  replaysOf({ group, key }) {
    return this.replays.filter((replay) => replay.group === group && (replay.keys?.includes(key) ?? true));
  }

  /** Of the releases that were in the history just before a replay was asked for, those that it must give. */
  owedBy({ group, since, keys, released }) {
    return released.filter(
      (event) =>
        event.sentAt > this.keptAllSince &&
        event.group === undefined &&
        (since === 'earliest' || Date.parse(event.at) >= Date.parse(since)) &&
        (keys?.includes(event.key) ?? true) &&
        matches(this.settings.groups[group].topics, event.topic),
    );
  }

  replayed(asked) {
    const { released: _, ...replay } = { ...asked, toldAt: now(), owed: this.owedBy(asked) };
    this.replays.push(replay);
    return replay;
  }

  /** `released` is what the history had just before, which a new group's `from` may ask for. */
  changed(askedAt, settings, isForced, released = []) {
    const before = this.versions.at(-1);
    const version = { from: askedAt, until: Infinity, settings };
    version.dropped = isForced ? this.groups.filter((group) => !groupIn(version, group)) : [];
    version.isDropped = isForced && !settings;
    before.until = now();
    this.versions.push(version);
    for (const [group, { from: since }] of Object.entries(settings?.groups ?? {}))
      if (since && before.settings && !groupIn(before, group))
        this.replayed({ group, since, askedAt, released });
    if (settings) return;
    this.#earlier = { ...this.counters };
    this.present.clear();
  }

  /** The versions that may have been in force at some moment in this span. */
  during(from, until = Infinity) {
    return this.versions.filter((version) => version.until > from && version.from < until);
  }

  /** The changes that may have been made after this moment. */
  changesSince(moment) {
    return this.during(moment).slice(1);
  }

  counted(stats) {
    for (const name of COUNTERS) this.counters[name] = this.#earlier[name] + stats[name];
  }

  /** For a destination that was deleted while it could still count. */
  lostCount() {
    for (const name of COUNTERS) this.counters[name] = Infinity;
  }
}
