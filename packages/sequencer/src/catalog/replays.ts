import type { Destination } from '../destination.js';
import { checkHistory } from '../inspect/history.js';
import { checkGroup } from '../inspect/keys.js';
import { type Replay, replayOf } from '../inspect/replay-stats.js';
import { readGroupParts } from '../inspect/stats.js';
import { limits } from '../limits.js';
import { Refusal } from '../refusal.js';
import { orderFor, type ReplayOrder, type ReplayPlan, type ReplayRequest } from '../settings/record.js';
import { orderOf, type Planned, planReplay } from './replay-plan.js';

async function progressOf(destination: Destination, group: string, order: ReplayOrder): Promise<Replay> {
  const parts = (await readGroupParts(destination)).filter(({ name }) => name === group);
  return replayOf(
    order,
    parts.map(({ replay }) => replay),
    destination.partitions.length,
  );
}

const withOrder = ({ record }: Destination, group: string, order: ReplayOrder) => ({
  ...record,
  replays: { ...record.replays, [group]: order },
});

/**
 * Starts and cancels replays. Each is one change of its destination's record, so it reaches every partition or none,
 * whichever node is lost. The partitions do the rest (see lua/replay/).
 */
export class Replays {
  /** `find` reads the change log to its head first. */
  constructor(private readonly find: (name: string) => Promise<Destination>) {}

  /** Changes nothing. */
  async preview(name: string, group: string, request: ReplayRequest): Promise<ReplayPlan> {
    return (await this.plan(name, group, request)).plan;
  }

  async start(name: string, group: string, request: ReplayRequest, by: string): Promise<Replay> {
    for (;;) {
      const destination = await this.locate(name, group);
      const { revision } = destination;
      const last = orderFor(destination.record, group);
      if (last && (await progressOf(destination, group, last)).state === 'running')
        throw new Refusal('conflict', `The group ${group} has a replay running. Wait for it, or cancel it.`);
      const order = orderOf(await this.plan(name, group, request), by);
      const since = order.since === 'earliest' ? order.since : new Date(order.since).toISOString();
      const audit = { by, detail: { replayed: group, since, keys: order.keys?.length } };
      if (await destination.commit(withOrder(destination, group, order), revision, audit))
        return progressOf(destination, group, order);
    }
  }

  /** The group's running or last replay. */
  async get(name: string, group: string): Promise<Replay> {
    const [destination, order] = await this.lastOf(name, group);
    return progressOf(destination, group, order);
  }

  /** Safe to repeat. */
  async cancel(name: string, group: string, by: string): Promise<Replay> {
    for (;;) {
      const [destination, order] = await this.lastOf(name, group);
      const { revision } = destination;
      const replay = await progressOf(destination, group, order);
      if (replay.state !== 'running') return replay;
      const record = withOrder(destination, group, { ...order, cancelledBy: by });
      await destination.commit(record, revision, { by, detail: { replayCancelled: group } });
    }
  }

  private async plan(name: string, group: string, request: ReplayRequest): Promise<Planned> {
    const destination = await this.locate(name, group);
    checkHistory(destination);
    const planned = await planReplay(destination, request, destination.settings.groups[group]?.topics);
    if (request.since !== 'earliest' && request.since > planned.now + limits.replayAheadMs)
      throw new Refusal('invalid', `The time ${new Date(request.since).toISOString()} is in the future.`);
    return planned;
  }

  private async locate(name: string, group: string): Promise<Destination> {
    const destination = await this.find(name);
    checkGroup(destination, group);
    return destination;
  }

  private async lastOf(name: string, group: string): Promise<[Destination, ReplayOrder]> {
    const destination = await this.locate(name, group);
    const order = orderFor(destination.record, group);
    if (!order) throw new Refusal('not-found', `The group ${group} has had no replay.`);
    return [destination, order];
  }
}
