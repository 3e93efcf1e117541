import type { Cluster, Concern } from '@seriatim/cluster';
import { SlotDropped } from '@seriatim/store';
import type { Partition } from '../partition/partition.js';

/** What shedding needs of a destination. */
interface Keeper {
  readonly settings: { history?: unknown };
  readonly partitions: readonly Partition[];
}

export const historyGivenUp = (destination: string): Concern => ({
  kind: 'history',
  subject: destination,
  message: `Redis was out of memory, so the oldest history of ${destination} was given up.`,
  cure: "Lower history.maxBytes until every destination's history fits beside the backlogs, or raise Redis's own setting maxmemory.",
});

/** Gives up history on a Redis server that is full, also that of idle destinations, before anyone is refused. */
export class Shedding {
  private turn = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly destinations: ReadonlyMap<string, Keeper>,
  ) {}

  /** See `Relieve` in the store. */
  relieve(server: string): Promise<void> | undefined {
    const partitions = [...this.destinations.values()]
      .flatMap(({ settings, partitions }) => (settings.history ? partitions : []))
      .filter(({ slot }) => this.cluster.store.serverOf(slot) === server);
    if (partitions.length === 0) return undefined;
    // The first to be asked may make room for all, so they take turns at being first.
    const inTurn = [...partitions.splice(this.turn++ % partitions.length), ...partitions];
    return Promise.all(inTurn.map(shedAll)).then(() => {});
  }
}

/** It ends, because a partition adds nothing to a history that a full Redis has emptied. */
async function shedAll({ lane }: Partition): Promise<void> {
  try {
    for (let mayHaveMore = true; mayHaveMore && !lane.health.isTroubled; ) {
      mayHaveMore = false;
      lane.send({ operation: ['shed'], onResult: (hasShed: boolean) => (mayHaveMore = hasShed) });
      // Publishers wait for this, so it must not wait for a partition that stalls.
      await lane.caughtUp();
    }
  } catch (error) {
    if (!(error instanceof SlotDropped)) throw error;
  }
}
