import type { Identity } from '@seriatim/access';
import { type Message, Reason, type ReasonCode, type UserProperties } from '@seriatim/protocol';
import { OFFER_OUTCOMES, type Offer, type OfferOutcome, type Publisher } from '@seriatim/sequencer';
import type { Once } from '@seriatim/store';
import { limits } from '../limits.js';
import type { Limit } from '../warnings/over-limit.js';
import { asksForDelay, isReserved } from './filters.js';
import type { Route } from './routes.js';

export interface Origin extends Publisher {
  /** What is published in one line keeps its order. It is the client id, where there is one. */
  readonly line: string | object;
  /** Its session, for No Local. */
  readonly session: number | undefined;
  /** One of its messages was refused, so it will resend all that came after that one. */
  isCutOff: boolean;
  /** Another connection has taken its session without waiting. What it has on its way would now come out of order. */
  readonly isSuperseded?: boolean;
  /** An acknowledgement has told it of a warning, which happens only once. */
  isWarned?: boolean;
  /** Whether its messages are kept from that subscription. Only a bridge that guards against loops has this. */
  avoids?(route: Route): boolean;
  /** Called when the rules are up to date, and before the message is routed. It may turn it down. */
  admit(publication: Publication): void;
  /** Redis holds the message for everyone, unless `refused` is set. Called in the order of publishing. */
  onStored(publication: Publication): void;
}

export interface Failure {
  code: ReasonCode;
  reason: string;
  /** The limit that was met, if that is why. */
  limit?: Limit;
}

/** What a message is taken to cost in memory. */
export const weightOf = ({ bytes }: Message) => bytes.length + limits.overheadBytesPerMessage;

const NO_DESTINATIONS: readonly never[] = [];

/** A message between its publisher and Redis. */
export class Publication implements Offer {
  readonly weight: number;
  readonly line: Origin['line'];
  /** False for one that only takes its turn to be answered. */
  isRouted = true;
  refused = false;
  /** It may not be taken, because the will that must come before it was refused. */
  followsRefusal = false;
  invalid: string | undefined;
  /** Why it was turned down, wholly or in part. */
  problem: Failure | undefined;
  foundFull: Offer['foundFull'];
  /** What its acknowledgement warns the publisher of. */
  warning: string | undefined;
  once: Once | undefined;
  /** It may have been routed in part before. What is never stored is then not sent again. */
  isRepeat = false;
  /** It is no message, but the answer to a delivery. */
  answer: (() => Promise<void>) | undefined;
  /** It is not routed before this has resolved. */
  noted: Promise<void> | undefined;
  /** Those that it is offered to. */
  destinations: readonly { name: string }[] = NO_DESTINATIONS;
  /** By destination. Only an outcome other than plain acceptance makes this map. */
  private unusual: Map<string, OfferOutcome> | undefined;

  constructor(
    public message: Message,
    readonly publisher: Origin,
    readonly packetId = 0,
  ) {
    this.weight = weightOf(message);
    this.line = publisher.line;
  }

  /** What to tell the publisher, if not success. */
  get failure(): Failure | undefined {
    return this.invalid === undefined
      ? this.problem
      : { code: Reason.payloadFormatInvalid, reason: this.invalid };
  }

  /** What became of it in each destination. */
  get outcomes(): Record<string, OfferOutcome> {
    return Object.fromEntries(
      this.destinations.map(({ name }) => [name, this.unusual?.get(name) ?? 'accepted']),
    );
  }

  /** For its PUBACK or PUBREC: its gravest outcome, unless every destination plainly accepted it, and any warning. */
  get outcomeProperties(): UserProperties | undefined {
    if (!this.unusual && !this.warning) return undefined;
    const found = [...(this.unusual?.values() ?? [])];
    const gravest = OFFER_OUTCOMES.find((outcome) => found.includes(outcome));
    const properties: [string, string][] = gravest ? [['seriatim-outcome', gravest]] : [];
    if (this.warning) properties.push(['seriatim-warning', this.warning]);
    return properties;
  }

  noteOutcome(destination: string, outcome: OfferOutcome): void {
    this.unusual ??= new Map();
    this.unusual.set(destination, outcome);
  }

  /** Turns it down unless the identity may publish it. Returns whether it may. */
  authorize(identity: Identity): boolean {
    const { topic } = this.message;
    if (mayPublish(identity, topic)) return true;
    this.isRouted = false;
    const reason = asksForDelay(topic)
      ? "EMQX's $delayed is not supported"
      : 'publishing on that topic is not allowed';
    this.problem = { code: Reason.notAuthorized, reason };
    return false;
  }
}

export function mayPublish(identity: Identity, topic: string): boolean {
  return !isReserved(topic) && !identity.isRevoked && identity.mayPublish(topic);
}

let lastPublisher = 0;

export function nextPublisherNumber(): number {
  return ++lastPublisher;
}
