import type { SlotFault } from '@seriatim/client/admin';
import { since } from '@seriatim/client/diagnosis';
import { Problem, Text } from './panel.js';

type Shown = Pick<SlotFault, 'error' | 'since'> & Partial<SlotFault>;

function placeOf({ destination, partition, slot }: Shown): string {
  if (partition === undefined) return `The slot ${slot}`;
  return destination === undefined ? `Partition ${partition}` : `Partition ${partition} of ${destination}`;
}

/** The partitions and other slots that are faulty, or do not answer. */
export const Faults = ({ of }: { of: Shown[] }) => (
  <>
    {of.map((fault) => (
      <Problem key={placeOf(fault)}>
        {placeOf(fault)} has been faulty for {since(fault.since)}. Nothing in it is lost, and it is tried
        again by itself. <Text>{fault.error}</Text>
      </Problem>
    ))}
  </>
);
