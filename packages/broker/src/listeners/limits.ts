/** The limits of the listeners that are not settings. */
export const limits = {
  /** The PROXY protocol's own bound on a version 1 line. */
  proxyLineBytes: 107,
  /** A version 2 header with its extensions. */
  proxyHeaderBytes: 4096,
  /** What a WebSocket message may hold beyond the largest packet, since clients join packets. */
  webSocketSlackBytes: 1024 * 1024,
  /** How long a WebSocket that broke the rules has to read why it is closed. */
  lingerMs: 1000,
  /** How often the certificate files are read. */
  certificatePollMs: 1000,
  /** The least time between two warnings that one listener is full. */
  fullWarningMs: 10_000,
} as const;
