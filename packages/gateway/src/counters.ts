const MEANINGS = {
  received: 'Datagrams received',
  sent: 'Datagrams sent',
  malformed: 'Datagrams dropped because they are not MQTT-SN',
  dropped: 'Datagrams dropped at a limit, and QoS -1 publishes that were not taken',
  unsent: 'Datagrams that could not be sent',
  refused: 'Connections refused',
  retransmitted: 'Packets sent again',
  undelivered: 'Messages that a client declined, or had no room for',
  lost: 'Active clients that fell silent',
} as const;

/** What the gateway has done under this lease. */
export type Counters = Record<keyof typeof MEANINGS, number>;

const NAMES = Object.keys(MEANINGS) as (keyof Counters)[];

export function noCounts(): Counters {
  return Object.fromEntries(NAMES.map((name) => [name, 0])) as Counters;
}

export function describeCounts(counters: Counters): { name: string; meaning: string; count: number }[] {
  return NAMES.map((name) => ({ name, meaning: MEANINGS[name], count: counters[name] }));
}
