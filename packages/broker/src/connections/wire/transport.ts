/** A connection from within this node, which needs no login and keeps its own time (see adapter.ts). */
interface Adapted {
  user: string | undefined;
  /**
   * Its QoS 0 messages wait in the session's queue like any other. They are sent at QoS 1 with this
   * subscription identifier, so that each stays in Redis until the adapter has passed it on.
   */
  qos0Identifier: number;
}

/** What a listener knows of the other end of a stream. */
export interface Transport {
  /** The client's IP address, which behind a balancer is the one that the PROXY header gave. */
  address?: string;
  /** The common name of a client certificate that was verified. */
  certificateName?: string;
  adapted?: Adapted;
}
