// Sparkplug B's topics: `spBv1.0/GROUP/TYPE/EDGE_NODE`, with `/DEVICE` after it for a device's messages.
import { quote } from '@seriatim/settings';
import { NAMESPACE } from '../settings/sparkplug.js';
import { InvalidMessage, named } from '../sources/fields.js';
import { toKey } from '../sources/values.js';

/**
 * What an edge node publishes, and how many levels the topic has. The records are not in the specification, but
 * Eclipse Tahu has them, and they take their numbers from the same counter.
 */
const LEVELS_BY_TYPE = new Map([
  ...['NBIRTH', 'NDATA', 'NDEATH', 'NRECORD'].map((type) => [type, 4] as const),
  ...['DBIRTH', 'DDATA', 'DDEATH', 'DRECORD'].map((type) => [type, 5] as const),
]);

/** A group may be called STATE, so only the number of levels tells a host's state from an edge node's message. */
const FROM_HOST = /^[^/]*\/(STATE\/[^/]*$|[^/]*\/[ND]CMD\/)/;

/** Whether it is a command, or a host application's state. Those have no place in an edge node's sequence. */
export function isFromHost(topic: string): boolean {
  return FROM_HOST.test(topic);
}

/** The key is `GROUP/EDGE_NODE`. Throws InvalidMessage for a topic on which no edge node publishes. */
export function readTopic(topic: string): { key: string; type: string } {
  const levels = topic.split('/');
  const [namespace, group, type = '', edgeNode] = levels;
  const refuse = (cause: string) => new InvalidMessage(`the topic is not a Sparkplug edge node's: ${cause}`);
  if (namespace !== NAMESPACE) throw refuse(`it does not begin with ${NAMESPACE}/`);
  const expected = LEVELS_BY_TYPE.get(type);
  if (expected === undefined)
    throw refuse(`its third level is ${quote(type)}, and not a type such as NDATA or DDATA`);
  if (levels.length !== expected || levels.includes(''))
    throw refuse(`it must be ${NAMESPACE}/GROUP/${type}/EDGE_NODE${expected > 4 ? '/DEVICE' : ''}`);
  try {
    return { key: toKey(`${group}/${edgeNode}`), type };
  } catch (error) {
    throw named('Sparkplug key', error);
  }
}

/** Where the edge node with this key takes commands. Undefined if the key is not an edge node's. */
export function commandTopic(key: string): string | undefined {
  const [, group, edgeNode] = /^([^/+#]+)\/([^/+#]+)$/.exec(key) ?? [];
  return group === undefined ? undefined : `${NAMESPACE}/${group}/NCMD/${edgeNode}`;
}
