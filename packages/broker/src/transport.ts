/** What a listener knows of the other end of a stream. */
export interface Transport {
  /** The client's IP address, which behind a balancer is the one that the PROXY header gave. */
  address?: string;
  /** The common name of a client certificate that was verified. */
  certificateName?: string;
}
