import { setTimeout as sleep } from 'node:timers/promises';
import { Reason } from '@seriatim/protocol';
import { limits } from '../limits.js';
import type { Client } from './client.js';
import type { Clients } from './clients.js';

const STOPPING = { code: Reason.serverShuttingDown, reason: 'this node is stopping', isFault: false };

/** The client is read no further, and told only when all that it has published is acknowledged. */
async function sendAway({ connection, inflow }: Client): Promise<void> {
  connection.hold();
  await inflow.idle();
  connection.close(STOPPING);
}

/**
 * Moves the clients off a few at a time, so that they do not all reach the other nodes at once. None is
 * given more work, and each may finish what it has until the time is up.
 */
export async function drain(clients: Clients, withinMs: number): Promise<void> {
  const deadline = performance.now() + withinMs;
  clients.isDraining = true;
  for (const connection of clients.connecting) connection.close(STOPPING);
  for (const { memberships, session } of clients.connected) {
    memberships.stop();
    session.open(0);
  }
  const staying = new Set(clients.connected);
  // Spread over half the time, which leaves the other half for slow work.
  const perStep = Math.ceil((staying.size * limits.drainStepMs) / Math.max(1, withinMs / 2));
  while (clients.connected.size > 0 && performance.now() < deadline) {
    let leaving = 0;
    for (const client of staying) {
      if (!client.connection.ending && !(client.memberships.isIdle && client.outbox.isIdle)) continue;
      staying.delete(client);
      void sendAway(client);
      if (++leaving >= perStep) break;
    }
    await sleep(limits.drainStepMs);
  }
  clients.closeAll(STOPPING);
  await clients.finished();
}
