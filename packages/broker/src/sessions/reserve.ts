import type { Lanes } from '@seriatim/store';
import { limits } from '../limits.js';
import type { Attachment } from './shard.js';
import { NeedsRoom } from './wire.js';

/**
 * Decides which connections a full Redis still takes. Consumers must be able to drain it, and nobody may grow it
 * without end. So what leaves nothing behind is always taken, what is small is taken from a reserve, and the rest is not.
 */
export class Reserve {
  private usedBytes = 0;

  constructor(private readonly lanes: Pick<Lanes, 'isFull'>) {}

  needOf({ clientId, will, expirySeconds }: Omit<Attachment, 'needsRoom'>): Attachment['needsRoom'] {
    const bytes = Buffer.byteLength(clientId) + (will?.message.bytes.length ?? 0);
    const isSmall = bytes <= limits.smallSessionBytes;
    if (isSmall && !will && expirySeconds === 0) return false;
    if (isSmall && this.take(bytes + limits.overheadBytesPerSession)) return false;
    return will ? NeedsRoom.always : NeedsRoom.ifNew;
  }

  private take(bytes: number): boolean {
    this.usedBytes = this.lanes.isFull ? this.usedBytes + bytes : 0;
    return this.usedBytes <= limits.reserveBytesWhenFull;
  }
}
