/** The limits that are not settings. */
export const limits = {
  /** A longer one is refused. The protocol promises only 23. */
  clientIdBytes: 128,
  /** A longer name gets no id, and cannot be a will's topic. */
  topicBytes: 1024,
  /** The names in one client's table. Beyond it, a topic gets no id. */
  topicBytesPerClient: 64 * 1024,
  /** A longer will message is refused. */
  willBytes: 8 * 1024,
  /** For this long after CONNACK, the same CONNECT is taken for a copy, even if the client has gone on. */
  repeatedConnectMs: 2000,
  /** A will exchange that is silent for this long is forgotten. */
  willExchangeMs: 30_000,
  /** Packets of one client that wait their turn, and the bytes of all clients'. Beyond either, they are dropped. */
  waitingPerClient: 256,
  waitingBytesPerNode: 32 * 1024 * 1024,
  /** What a waiting packet is taken to cost in memory, beyond its bytes. */
  overheadBytesPerPacket: 400,
  /** QoS 0 deliveries of groups and `$SYS`, which Redis does not hold for a client. Beyond either, it misses them. */
  unstoredPerClient: 256,
  unstoredBytesPerClient: 64 * 1024,
  /** What fits in a UDP datagram, after the longest headers of a forwarder and of PUBLISH. More is not delivered. */
  payloadBytes: 65_507 - 255 - 9,
  /** Asked of the system, which may grant less. It drops what does not fit. */
  receiveBufferBytes: 4 * 1024 * 1024,
  /** Bytes that the system has yet to take. Beyond it, a datagram is not sent. */
  unsentBytes: 4 * 1024 * 1024,
  /** Until an address has answered, it is sent messages of at most this many times what came from it. */
  amplification: 3,
  /** The headers of IPv4 and UDP, which count towards that. */
  datagramHeaderBytes: 28,
  /** A copy of one of a client's last finished QoS 2 publishes is ignored, for this long. */
  finishedPublishes: 64,
  finishedMs: 5000,
  /** How often a departed client's repeated DISCONNECT is answered, and for how long after a plain one. */
  farewells: 16,
  farewellMs: 120_000,
  /** What a keep-alive of 0 is taken for, so that a client that has vanished does not keep its place. */
  longestKeepAliveSeconds: 65_535,
} as const;
