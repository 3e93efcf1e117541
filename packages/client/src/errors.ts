/** The broker said no, or the connection to it ended. */
export class BrokerError extends Error {
  override readonly name = 'BrokerError';

  constructor(
    message: string,
    /** MQTT 5's, if the broker gave one. */
    readonly reasonCode?: number,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

const FIRST_FAILURE = 0x80;

/** The error that a reason code stands for, if any. */
export function refusalOf(what: string, reasonCode = 0, reason?: string): BrokerError | undefined {
  if (reasonCode < FIRST_FAILURE) return undefined;
  return new BrokerError(`${what}: ${reason ?? `reason code 0x${reasonCode.toString(16)}`}`, reasonCode);
}
