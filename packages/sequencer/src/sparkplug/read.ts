import { HIGHEST_SEQ } from '../settings/sparkplug.js';
import { BadValue, type Fields, named } from '../sources/fields.js';
import { readNumbers } from './payload.js';
import { readTopic } from './topics.js';

/** Where an edge node's message belongs. */
export interface SparkplugMessage {
  key: string;
  /** An NDEATH has none. */
  sequence: number | false;
  /** It is an NBIRTH. A device's birth and death are numbered like data. */
  isBirth: boolean;
  /** It is an NDEATH. */
  isDeath: boolean;
  /** The bdSeq of a birth or death, if it has one. */
  session: string | undefined;
}

/** `GROUP/EDGE_NODE`, which an edge node shares with its devices. Throws InvalidMessage. */
export function sparkplugKey(topic: string): string {
  return readTopic(topic).key;
}

/** Throws InvalidMessage. */
export function readSparkplug({ topic, payload }: Fields): SparkplugMessage {
  const { key, type } = readTopic(topic);
  const [isBirth, isDeath] = [type === 'NBIRTH', type === 'NDEATH'];
  try {
    // A death is worth delivering even if it says nothing more.
    if (payload.length === 0 && !isDeath) throw new BadValue('is empty');
    // Encoders that follow proto3 leave out a zero.
    const { seq = '0', bdSeq } = readNumbers(payload, isBirth ? 'birth' : isDeath ? 'death' : 'other');
    if (!isDeath && Number(seq) > HIGHEST_SEQ)
      throw new BadValue(`has the seq ${seq}, which is above ${HIGHEST_SEQ}`);
    return { key, sequence: !isDeath && Number(seq), isBirth, isDeath, session: bdSeq };
  } catch (error) {
    throw named('Sparkplug payload', error);
  }
}
