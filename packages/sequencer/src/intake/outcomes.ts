/** What can become of a published message in one destination, the gravest first. */
export const OFFER_OUTCOMES = [
  /** It was not taken, and its publisher must send it again. At QoS 0 nobody hears of that. */
  'refused',
  /** Its key or number cannot be read, so `onInvalid` applies. */
  'invalid',
  // `TAKEN_AS` in partition/wire.ts explains these four.
  'conflict',
  'diverted',
  'late',
  'duplicate',
  'accepted',
] as const;

export type OfferOutcome = (typeof OFFER_OUTCOMES)[number];
