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

  changed(askedAt, settings, isForced) {
    const version = { from: askedAt, until: Infinity, settings };
    version.dropped = isForced ? this.groups.filter((group) => !groupIn(version, group)) : [];
    version.isDropped = isForced && !settings;
    this.versions.at(-1).until = now();
    this.versions.push(version);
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
