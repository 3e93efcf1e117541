import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { type Cluster, UpgradeUnfinished } from '@seriatim/cluster';
import { counted } from '@seriatim/settings';
import { SetupError } from '@seriatim/store';
import { DESTINATION, type Destination } from '../destination.js';
import { checkGroup } from '../inspect/keys.js';
import { readStats } from '../inspect/stats.js';
import { limits } from '../limits.js';
import { Refusal } from '../refusal.js';
import type { Sequencer } from '../sequencer.js';
import type { DestinationSettings } from '../settings/destination.js';
import { noveltiesIn } from '../settings/novelties.js';
import type { DestinationRecord } from '../settings/record.js';
import { targetsOf } from '../settings/references.js';
import { BudgetCatalog } from './budget-catalog.js';
import type { ChangeOptions, Precondition } from './change-options.js';
import { checkReadable } from './check-readable.js';
import { checkReferences } from './check-references.js';
import { checkGroupsDrained, commitWithoutGroups } from './remove-groups.js';
import { planNewGroups } from './replay-plan.js';
import { Replays } from './replays.js';
import { carryKeys, carryMarks, checkNotReplaying, notDrained, seal, shapeDifferences } from './reshape.js';

const asJson = (settings: DestinationSettings): Record<string, unknown> =>
  JSON.parse(JSON.stringify(settings));

/** The names of the settings in which two destinations differ. */
export function differences(one: DestinationSettings, other: DestinationSettings): string[] {
  const [a, b] = [asJson(one), asJson(other)];
  return Object.keys({ ...a, ...b }).filter((name) => !isDeepStrictEqual(a[name], b[name]));
}

function withSettings(
  record: Omit<DestinationRecord, 'settings'>,
  settings: DestinationSettings,
  begun: DestinationRecord['replays'] = {},
): DestinationRecord {
  const replays = Object.entries({ ...record.replays, ...begun }).filter(([group]) =>
    Object.hasOwn(settings.groups, group),
  );
  return {
    ...record,
    replays: replays.length > 0 ? Object.fromEntries(replays) : undefined,
    settings,
    paused: record.paused?.filter((group) => Object.hasOwn(settings.groups, group)),
    handsOver: record.handsOver || targetsOf(settings).length > 0 || undefined,
  };
}

interface Contents {
  messages: number;
  deadLetters: number;
}

async function contentsOf(destination: Destination): Promise<Contents> {
  const { messages, deadLetters } = await readStats(destination);
  return { messages, deadLetters };
}

const isEmpty = ({ messages, deadLetters }: Contents) => messages + deadLetters === 0;

function newRecord(name: string, settings: DestinationSettings): DestinationRecord {
  return withSettings(
    {
      tag: `destination:${name}:${randomBytes(4).toString('hex')}`,
      shape: 0,
      slots: settings.partitions,
      secret: randomBytes(24).toString('base64url'),
    },
    settings,
  );
}

/** Reads and changes the cluster's destinations. Every call starts from the head of the change log. */
export class Catalog {
  readonly budgets: BudgetCatalog;
  readonly replays = new Replays((name) => this.get(name));

  constructor(
    private readonly cluster: Cluster,
    private readonly sequencer: Sequencer,
    /** Throws a `Refusal` for settings that this node could not carry out. */
    private readonly vet: (settings: DestinationSettings) => void = () => {},
  ) {
    this.budgets = new BudgetCatalog(cluster, sequencer);
  }

  /** In order of name. */
  async list(): Promise<Destination[]> {
    await this.cluster.changes.catchUp();
    return [...this.sequencer.destinations.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  async get(name: string): Promise<Destination> {
    const destination = await this.find(name);
    if (!destination) throw new Refusal('not-found', `There is no destination named ${name}.`);
    return destination;
  }

  /** Resolves with true if the destination is new. */
  async put(name: string, settings: DestinationSettings, options: ChangeOptions): Promise<boolean> {
    this.vet(settings);
    await this.cluster.upgrade.check(noveltiesIn(settings));
    const fresh = newRecord(name, settings);
    await checkReadable(this.cluster.store, name, fresh);
    for (;;) {
      const current = await this.find(name, options.precondition);
      checkReferences(this.sequencer, { kind: 'destination', name, settings }, options.alongside);
      if (current && (await this.change(current, settings, options))) return false;
      if (current) continue;
      if (options.dryRun) return true;
      await this.cluster.upgrade.admit(noveltiesIn(settings));
      if (await this.create(name, fresh, 0, options.by)) return true;
    }
  }

  async delete(name: string, { by, precondition, force, dryRun, alongside }: ChangeOptions): Promise<void> {
    for (;;) {
      const destination = (await this.find(name, precondition)) ?? (await this.get(name));
      const { record, revision } = destination;
      checkReferences(this.sequencer, { kind: 'destination', name, settings: undefined }, alongside);
      const detail = force ? await this.contentsIfKnown(destination) : await contentsOf(destination);
      if (!force && detail && !isEmpty(detail)) {
        throw new Refusal(
          'conflict',
          `${name} holds ${counted(detail.messages, 'message')} and ${counted(detail.deadLetters, 'dead letter')}. Use force to delete them too.`,
        );
      }
      if (dryRun) return;
      // The seal vouches only for messages. A dead letter may have been made just before it.
      if (!force && !((await seal(destination, revision)) && isEmpty(await contentsOf(destination))))
        await destination.commit(record, revision);
      else if (await destination.commit(undefined, revision, { by, detail: { ...detail } })) return;
    }
  }

  /** A paused group is given nothing new, and its messages wait. Safe to repeat. */
  async setPaused(name: string, group: string, isPaused: boolean, by: string): Promise<void> {
    for (;;) {
      const destination = await this.get(name);
      checkGroup(destination, group);
      const { record, revision } = destination;
      const { paused: before = [] } = record;
      if (before.includes(group) === isPaused) return;
      const paused = isPaused ? [...before, group] : before.filter((each) => each !== group);
      const audit = { by, detail: { [isPaused ? 'paused' : 'resumed']: group } };
      const pausedBy = record.settings.history && by;
      if (await destination.commit({ ...record, paused, pausedBy }, revision, audit)) return;
    }
  }

  /** Creates a destination of a settings file, unless the cluster has ever had one of that name. */
  async seed(name: string, settings: DestinationSettings, by: string): Promise<void> {
    const { log, store, upgrade } = this.cluster;
    const record = newRecord(name, settings);
    if (!(await this.find(name))) {
      try {
        await checkReadable(store, name, record);
        await upgrade.admit(noveltiesIn(settings));
      } catch (error) {
        const isOperators = error instanceof Refusal || error instanceof UpgradeUnfinished;
        throw isOperators ? new SetupError(`destinations: ${error.message}`) : error;
      }
    }
    if (await this.create(name, record, 'never', by)) {
      log.info({ destination: name }, 'created a destination from the settings file');
      return;
    }
    const current = this.sequencer.destinations.get(name);
    const differing = current && differences(current.settings, settings);
    if (!differing) {
      log.warn(
        { destination: name },
        'the settings file names a destination that was deleted; it stays deleted',
      );
    } else if (differing.length > 0) {
      log.warn(
        { destination: name, differing },
        'the settings file differs from the cluster, whose settings stand; use seriatim apply',
      );
    }
  }

  private async find(name: string, precondition?: Precondition): Promise<Destination | undefined> {
    await this.cluster.changes.catchUp();
    const destination = this.sequencer.destinations.get(name);
    if (precondition && !precondition(destination?.revision)) {
      const now = destination ? `is at revision ${destination.revision}` : 'does not exist';
      throw new Refusal('stale', `The destination ${name} ${now}. Read it again, then repeat the change.`);
    }
    return destination;
  }

  /** For the list of changes only, so a partition that is faulty or out of reach must not stand in the way. */
  private contentsIfKnown(destination: Destination): Promise<Contents | undefined> {
    const contents = contentsOf(destination).catch((error: Error) => {
      const facts = { destination: destination.name, cause: error.message };
      this.cluster.log.warn(facts, 'could not count what a forced deletion deletes');
      return undefined;
    });
    return Promise.race([contents, sleep(limits.forcedCountMs, undefined, { ref: false })]);
  }

  private async create(
    name: string,
    record: DestinationRecord,
    expected: 0 | 'never',
    by: string,
  ): Promise<boolean> {
    if (
      !(await this.cluster.changes.swap({ kind: DESTINATION, name }, record, expected, {
        by,
        detail: { settings: record.settings },
      }))
    )
      return false;
    await this.sequencer.destinations.get(name)?.flushed();
    return true;
  }

  /** Resolves with false if the destination was changed meanwhile. */
  private async change(
    destination: Destination,
    settings: DestinationSettings,
    options: ChangeOptions,
  ): Promise<boolean> {
    const { record, revision } = destination;
    const changed = differences(record.settings, settings);
    if (changed.length === 0) return true;
    const audit = { by: options.by, detail: { changed, settings } };
    const reshaped = shapeDifferences(record.settings, settings);
    const removed = Object.keys(record.settings.groups).filter(
      (name) => !Object.hasOwn(settings.groups, name),
    );
    const mustBeDrained = options.force ? [] : removed;
    // Any other change asks nothing of the partitions, so that a faulty one can be corrected.
    if (reshaped.length > 0 || mustBeDrained.length > 0) {
      const stats = await readStats(destination);
      if (reshaped.length > 0) checkNotReplaying(stats, reshaped);
      if (reshaped.length > 0 && stats.messages > 0) throw notDrained(destination, reshaped);
      checkGroupsDrained(mustBeDrained, (group) => stats.groups[group]?.backlog ?? 0);
    }
    if (options.dryRun) return true;
    await this.cluster.upgrade.admit(noveltiesIn(settings));
    const begun = await planNewGroups(destination, settings, options.by);
    if (reshaped.length === 0) {
      const commit = () => destination.commit(withSettings(record, settings, begun), revision, audit);
      if (mustBeDrained.length === 0) return commit();
      return commitWithoutGroups(destination, revision, mustBeDrained, commit);
    }

    // New partitions must exist before they can be sealed, and be given keys.
    const grown = { ...record, slots: Math.max(record.slots, settings.partitions) };
    if (grown.slots > record.slots && !(await destination.commit(grown, revision))) return false;
    if (!isDeepStrictEqual(destination.record, JSON.parse(JSON.stringify(grown)))) return false;
    const sealedAt = destination.revision;
    if (
      (await seal(destination, sealedAt)) &&
      (await carryKeys(destination, sealedAt, settings)) &&
      (await carryMarks(destination, sealedAt, settings))
    ) {
      return destination.commit(
        withSettings({ ...grown, shape: record.shape + 1 }, settings, begun),
        sealedAt,
        audit,
      );
    }
    if (await destination.commit(grown, sealedAt)) throw notDrained(destination, reshaped);
    return false;
  }
}
