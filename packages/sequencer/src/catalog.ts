import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { Cluster } from '@seriatim/cluster';
import type { Destination } from './destination.js';
import { Refusal } from './refusal.js';
import { DESTINATION, type DestinationRecord, type Sequencer } from './sequencer.js';
import type { DestinationSettings } from './settings.js';

/** Stored messages are arranged by these. */
const SHAPE = ['mode', 'key', 'partitions', 'sequenceType'] as const;

/** Says whether the caller's view of a destination, or of its absence, is current. */
export type Precondition = (revision: number | undefined) => boolean;

const asJson = (settings: DestinationSettings): Record<string, unknown> =>
  JSON.parse(JSON.stringify(settings));

/** The names of the settings in which two destinations differ. */
export function differences(one: DestinationSettings, other: DestinationSettings): string[] {
  const [a, b] = [asJson(one), asJson(other)];
  return Object.keys({ ...a, ...b }).filter((name) => !isDeepStrictEqual(a[name], b[name]));
}

/** Reads and changes the cluster's destinations. Every call starts from the head of the change log. */
export class Catalog {
  constructor(
    private readonly cluster: Cluster,
    private readonly sequencer: Sequencer,
  ) {}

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
  async put(name: string, settings: DestinationSettings, precondition?: Precondition): Promise<boolean> {
    for (;;) {
      const current = await this.find(name, precondition);
      const changed: string[] = current ? differences(current.settings, settings) : [];
      if (current && changed.length === 0) return false;
      const fixed = SHAPE.filter((setting) => changed.includes(setting));
      if (fixed.length > 0) {
        throw new Refusal(
          'conflict',
          `Changing ${fixed.join(' and ')} would break the order of ${name}'s messages.`,
        );
      }
      if (await this.commit(name, settings, current, current?.revision ?? 0)) return !current;
    }
  }

  async delete(name: string, precondition?: Precondition): Promise<void> {
    for (;;) {
      const { revision } = (await this.find(name, precondition)) ?? (await this.get(name));
      if (await this.cluster.changes.swap({ kind: DESTINATION, name }, undefined, revision)) return;
    }
  }

  /** Creates a destination of a settings file, unless the cluster has ever had one of that name. */
  async seed(name: string, settings: DestinationSettings): Promise<void> {
    const { log } = this.cluster;
    if (await this.commit(name, settings, undefined, 'never')) {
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
        "the settings file differs from the cluster; the cluster's settings stand",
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

  private async commit(
    name: string,
    settings: DestinationSettings,
    current: Destination | undefined,
    expected: number | 'never',
  ): Promise<boolean> {
    const tag = current?.tag ?? `destination:${name}:${randomBytes(4).toString('hex')}`;
    const record: DestinationRecord = { tag, settings };
    if (!(await this.cluster.changes.swap({ kind: DESTINATION, name }, record, expected))) return false;
    // The partitions have the new settings before the caller is told, whichever node fires their deadlines.
    const partitions = this.sequencer.destinations.get(name)?.partitions ?? [];
    await Promise.all(partitions.map(({ lane }) => lane.flushed()));
    return true;
  }
}
