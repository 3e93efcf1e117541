/** What this incarnation has done. */
export class Traffic {
  bytesReceived = 0;
  bytesSent = 0;
  packetsReceived = 0;
  packetsSent = 0;
  publishesReceived = 0;
  publishesSent = 0;
  /** Deliveries that a client was too slow or too small for. */
  dropped = 0;
  /** Deliveries whose time ran out in a session's queue. */
  expired = 0;
  /** Publishes that the rules did not allow. */
  denied = 0;
}
