import { type Client, connect, type Listener } from './client.js';

export interface Publication {
  topic: string;
  payload: unknown;
}

export interface PublishingOptions {
  /** The nodes to use: the first until its connection breaks, then the next. */
  nodes: readonly Listener[];
  /** Unacknowledged messages at once. */
  window: number;
  /** Called on each PUBACK. Its place in the window stays taken until the result resolves. */
  onAcknowledged?: (publication: Publication) => unknown;
}

/**
 * Publishes in order at QoS 1. When a connection breaks it moves to the next node and resends what was
 * unacknowledged. Returns how many messages it resent.
 */
export async function publishWithFailover(
  publications: readonly Publication[],
  { nodes, window, onAcknowledged }: PublishingOptions,
): Promise<number> {
  const acknowledged = new Set<number>();
  let sent = 0;

  async function publishRest(client: Client): Promise<void> {
    const rest = [...publications.entries()].filter(([index]) => !acknowledged.has(index)).values();
    async function lane(): Promise<void> {
      for (const [index, publication] of rest) {
        if (!client.connected) return;
        sent++;
        try {
          await client.publish(publication.topic, publication.payload);
        } catch (error) {
          if (client.connected) throw error;
          return;
        }
        acknowledged.add(index);
        await onAcknowledged?.(publication);
      }
    }
    await Promise.all(Array.from({ length: window }, lane));
  }

  let reason = 'No node was given';
  for (const node of nodes) {
    const client = await connect(node);
    await publishRest(client);
    if (acknowledged.size === publications.length) {
      await client.drop();
      return sent - publications.length;
    }
    reason = await client.closed;
  }
  throw new Error(`${reason}, with ${publications.length - acknowledged.size} messages unacknowledged`);
}
