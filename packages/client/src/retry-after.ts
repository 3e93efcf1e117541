const DURATION = /^(\d{1,20}(?:\.\d{1,3})?) ?(ms|s|m|h|d)$/;
const MS_IN: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };
const LONGEST_MS = 86_400_000;

/** A handler throws this to refuse its message, and to say how long the key waits, in place of the group's backoff. */
export class RetryAfter extends Error {
  override readonly name = 'RetryAfter';
  readonly delayMs: number;

  /** `delay` is text such as `30s`, or a number of milliseconds. It is at most 24 hours. */
  constructor(
    delay: string | number,
    reason = 'the handler asked to try again later',
    options?: ErrorOptions,
  ) {
    super(reason, options);
    const [, amount, unit = ''] = DURATION.exec(String(delay)) ?? [];
    this.delayMs = Math.round(typeof delay === 'number' ? delay : Number(amount) * Number(MS_IN[unit]));
    if (!(this.delayMs >= 0 && this.delayMs <= LONGEST_MS))
      throw new RangeError(`a delay is from 0s to 24h, such as 30s, and not ${JSON.stringify(delay)}`);
  }
}
