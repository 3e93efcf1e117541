import { type Message, matches } from '@seriatim/protocol';
import { Flag } from '../partition/wire.js';
import { type DestinationSettings, sortsByTime } from '../settings/destination.js';
import { formatDatetime } from '../sources/index.js';
import { Placement } from './placement.js';

/** What a destination reads from a message. Reading stops at a problem, so what comes after it is left out. */
export interface Preview {
  /** Whether one of the destination's filters matches the topic. The message is read either way. */
  captured: boolean;
  key?: string;
  sequence?: number;
  sequenceTime?: string;
  id?: string;
  previous?: number;
  priority?: number;
  /** A flag in the message marks it as the first of a sequence, or as the last. */
  starts?: boolean;
  ends?: boolean;
  /** Why the message would be invalid. */
  problem?: string;
}

/** Reads a message as a publish would, without Redis. So it cannot tell a duplicate, a gap or a late message. */
export function previewMessage(settings: DestinationSettings, message: Message, clientId: string): Preview {
  const { key, sequence, id, extras } = new Placement(settings, false).place(message, clientId);
  const { previous, priority, problem, flags = 0 } = extras || {};
  return {
    captured: settings.topics.some((filter) => matches(filter, message.topic)),
    key: key === false ? undefined : key,
    sequence: sequence === false ? undefined : sequence,
    sequenceTime: sequence !== false && sortsByTime(settings) ? formatDatetime(sequence) : undefined,
    id: id === false ? undefined : id,
    previous,
    priority,
    starts: (flags & Flag.first) !== 0 || undefined,
    ends: (flags & (Flag.last | Flag.closes)) !== 0 || undefined,
    problem,
  };
}
