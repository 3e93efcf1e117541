import type { Offer, Publisher } from '@seriatim/sequencer';

export interface Origin extends Publisher {
  /** Its session, for No Local. */
  readonly session: number | undefined;
  /** One of its messages was refused, so it will resend all that came after that one. */
  isCutOff: boolean;
  /** Redis holds the message for everyone, unless `refused` is set. Called in the order of publishing. */
  onStored(publication: Publication): void;
}

/** A message between its publisher and Redis. */
export interface Publication extends Offer {
  readonly publisher: Origin;
  readonly packetId: number;
}
