import { type Lease, parseStored } from '@seriatim/store';
import { limits } from './limits.js';
import { merge, type Warning } from './warning.js';
import type { Warnings } from './warnings.js';

interface Members {
  tellWarnings(json: string): Promise<void>;
  toldWarnings(): Promise<[incarnation: string, id: string, json: string][]>;
}

/** Lets any node answer for the warnings of all. A node's warnings end with its incarnation. */
export class SharedWarnings {
  private told = '[]';

  constructor(
    private readonly nodeId: string,
    private readonly own: Warnings,
    private readonly lease: Lease,
    private readonly members: Members,
  ) {}

  /** While nothing changes, this makes no call to Redis. */
  start(): void {
    this.lease.repeat(limits.tellEveryMs, async () => {
      const json = JSON.stringify(this.own.current());
      if (json !== this.told) await this.members.tellWarnings(json);
      this.told = json;
    });
  }

  /** The whole cluster's. This node's own are as they are now. */
  async list(): Promise<(Warning & { nodes: string[] })[]> {
    const others = (await this.members.toldWarnings())
      .filter(([incarnation]) => incarnation !== this.lease.incarnation)
      .map(([, id, json]): [string, Warning[]] => [id, parseStored(json, `the list of warnings of ${id}`)]);
    return merge([...others, [this.nodeId, this.own.current()]]);
  }
}
