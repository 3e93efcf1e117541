// The warning about a message whose key or number is in a property that no destination reads.
import type { Concern } from '@seriatim/cluster';
import type { Message } from '@seriatim/protocol';
import type { Destination } from '@seriatim/sequencer';

/** Each has a bit of its own, so that a set of them is a number. */
const PROPERTIES = [
  { bit: 1, name: 'seriatim-key', settings: 'key: property:seriatim-key' },
  { bit: 2, name: 'seriatim-sequence', settings: 'mode: standard with sequence: property:seriatim-sequence' },
];

/** By destination: its concern for each set of properties. They are kept, since every message of a stream may raise one. */
const concerns = new WeakMap<Destination, Concern[]>();

function concernOf(destination: Destination, bits: number): Concern {
  const { name } = destination;
  const ignored = PROPERTIES.filter(({ bit }) => bits & bit);
  const names = ignored.map((each) => each.name).join(' and ');
  return {
    kind: 'ignored-property',
    subject: name,
    message: `A message has ${names}, which the destination ${name} does not use.`,
    cure: `Give ${name} ${ignored.map(({ settings }) => settings).join(', and ')}. Or publish without ${names}.`,
    isCured: () => destination.isDropped || ignored.every((each) => destination.placement.reads(each.name)),
  };
}

function isRead(name: string, destinations: readonly Destination[]): boolean {
  for (const { placement } of destinations) if (placement.reads(name)) return true;
  return false;
}

/** `destinations` are all that capture the message. A property that one of them reads is no mistake. */
export function ignoredProperties(
  message: Message,
  destinations: readonly Destination[],
): Concern | undefined {
  const [first] = destinations;
  if (!first || !message.hasProperties) return undefined;
  let bits = 0;
  for (const { bit, name } of PROPERTIES)
    if (!isRead(name, destinations) && message.userProperty(name) !== undefined) bits |= bit;
  if (bits === 0) return undefined;
  const known = concerns.get(first) ?? [];
  if (known.length === 0) concerns.set(first, known);
  known[bits] ??= concernOf(first, bits);
  return known[bits];
}
