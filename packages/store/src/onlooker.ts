import calculateSlot from 'cluster-key-slot';
import { Cluster } from 'ioredis';
import type { Connection } from './connection.js';
import { pack, unpack } from './pack.js';
import type { Operation } from './request.js';
import type { Script } from './script.js';
import { ScriptCall } from './script-call.js';
import type { Slot } from './slot.js';

/** Reads what a cluster has stored, without joining it. It loads no library of functions, so Redis stays as it was. */
export class Onlooker {
  constructor(
    private readonly redis: Connection,
    /** Each master's `maxmemory`, by the name that `serverOf` gives. */
    private readonly memoryLimits: ReadonlyMap<string | undefined, number>,
  ) {}

  /** Puts a question to a script that only reads (see lua/questions.lua). */
  async ask<Answer>({ source }: Script, { keys }: Slot, question: Operation): Promise<Answer> {
    const args: Buffer[] = [Buffer.alloc(0)];
    args[0] = pack(question, args);
    const [answer] = (await this.redis.sendCommand(new ScriptCall('eval', source, keys, args))) as [Buffer];
    return unpack<Answer>(answer);
  }

  /** The master that has a slot, or undefined where there is only one. */
  serverOf({ stateKey }: Slot): string | undefined {
    return this.redis instanceof Cluster ? this.redis.slots[calculateSlot(stateKey)]?.[0] : undefined;
  }

  /** Undefined if the server has no limit, or did not say. */
  maxmemoryOf(server: string | undefined): number | undefined {
    return this.memoryLimits.get(server) || undefined;
  }
}
