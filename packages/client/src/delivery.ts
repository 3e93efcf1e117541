import type { IPublishPacket } from 'mqtt-packet';

/** A message as a group is handed it. */
export interface Delivery {
  readonly topic: string;
  readonly payload: Buffer;
  readonly key: string;
  /** As text, since it may be a datetime. */
  readonly sequence: string | undefined;
  /** Rises within a key, and is the same on a redelivery. Store it with a write to make that idempotent. */
  readonly position: number;
  /** On a replayed message, the position that it had at first. Its own position is new. */
  readonly replayOf: number | undefined;
  /** From 1. */
  readonly attempt: number;
  /** The numbers that were skipped just before this one: `2` or `4-9`. */
  readonly missing: string | undefined;
  readonly late: boolean;
  /** The user properties. Of several with one name, the first. */
  readonly properties: Readonly<Record<string, string>>;
  text(): string;
  json<Value = unknown>(): Value;
}

export function toDelivery({ topic, payload, properties: given }: IPublishPacket): Delivery {
  const entries = Object.entries(given?.userProperties ?? {});
  const properties = Object.fromEntries(entries.map(([name, value]) => [name, [value].flat()[0] ?? '']));
  const bytes = typeof payload === 'string' ? Buffer.from(payload) : payload;
  const text = () => new TextDecoder().decode(bytes);
  const replayOf = properties['seriatim-replay-of'];
  return {
    topic,
    payload: bytes,
    key: properties['seriatim-key'] ?? '',
    sequence: properties['seriatim-sequence'],
    position: Number(properties['seriatim-position']),
    replayOf: replayOf === undefined ? undefined : Number(replayOf),
    attempt: Number(properties['seriatim-attempt'] ?? 1),
    missing: properties['seriatim-missing'],
    late: properties['seriatim-late'] === 'true',
    properties,
    text,
    json: () => JSON.parse(text()),
  };
}
