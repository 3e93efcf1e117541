import type { Lease } from '@seriatim/store';
import type { Client } from './client.js';
import type { Connection, Ending } from './wire/connection.js';

/** The connections of this incarnation. */
export class Clients {
  /** Those that have not yet completed CONNECT. */
  readonly connecting = new Set<Connection>();
  /** How many of those are being given a session. */
  attaching = 0;
  /** How many have closed, and still wait for Redis to hear of it. */
  departing = 0;
  /** The node is stopping, so its clients take no more work from groups. */
  isDraining = false;
  readonly connected = new Set<Client>();
  private readonly unfinished = new Set<Promise<unknown>>();

  constructor(private readonly lease: Lease) {}

  remove(client: Client, detaching: Promise<void>): void {
    this.connected.delete(client);
    this.departing++;
    this.waitFor(detaching.then(() => this.departing--));
  }

  /** Notes work in Redis that outlasts its connection. */
  waitFor(work: Promise<unknown>): void {
    this.unfinished.add(work);
    this.lease.supervise(work.then(() => this.unfinished.delete(work)));
  }

  closeAll(ending: Ending): void {
    for (const connection of this.connecting) connection.close(ending);
    for (const { connection } of this.connected) connection.close(ending);
  }

  /** Resolves when Redis knows of every connection that has closed. */
  async finished(): Promise<void> {
    while (this.unfinished.size > 0) await Promise.all(this.unfinished);
  }
}
