import type { Lease } from '@seriatim/store';
import { askUntil } from '../../ask-until.js';
import type { Publication } from '../../routing/publication.js';
import type { Waves } from '../../routing/waves.js';
import type { Session } from '../../sessions/session.js';
import { isAnswer } from './answers.js';

interface BehindWillServices {
  readonly lease: Lease;
  readonly waves: Pick<Waves, 'submit'>;
}

/**
 * Keeps what a connection publishes until the wills of its client's earlier connections have been published. If such
 * a will is refused, so is what follows it, as after any refused message. What frees the destination then still gets in.
 */
export class BehindWill {
  private kept: Publication[] = [];

  constructor(
    private readonly session: Pick<Session, 'owesWill' | 'askAfterWill'>,
    private readonly services: BehindWillServices,
  ) {}

  get isKeeping(): boolean {
    return this.kept.length > 0;
  }

  /** Returns false if the publication may go on now. */
  keeps(publication: Publication): boolean {
    const { session, services } = this;
    if (!this.isKeeping && (!session.owesWill || isAnswer(publication.message))) return false;
    if (this.kept.push(publication) === 1) services.lease.supervise(this.release());
    return true;
  }

  private async release(): Promise<void> {
    const { session, services } = this;
    let asked = 0;
    const ask = async () => {
      const state = await session.askAfterWill(asked++ === 0);
      // QoS 0 messages cannot be sent again, so they go on waiting for as long as they hold up nothing else.
      const isOver =
        state === 'refused' && this.kept.some(({ message }) => message.qos > 0 || isAnswer(message));
      return (isOver || state === 'published') && state;
    };
    const state = await askUntil(ask, () => services.lease.held);
    for (const publication of this.kept.splice(0)) {
      publication.followsRefusal = state === 'refused' && !isAnswer(publication.message);
      services.waves.submit(publication);
    }
  }
}
