/** An operator's request that cannot be met. The message says why, in a sentence. */
export class Refusal extends Error {
  override readonly name = 'Refusal';

  constructor(
    readonly kind: 'invalid' | 'not-found' | 'conflict' | 'stale',
    message: string,
  ) {
    super(message);
  }
}
