// What `sparkplug: true` stands for among a destination's settings.
import { isDeepStrictEqual } from 'node:util';
import { quote } from '@seriatim/settings';

/** The first level of every Sparkplug B topic. */
export const NAMESPACE = 'spBv1.0';

/** After this, an edge node's `seq` is 0 again. */
export const HIGHEST_SEQ = 255;

/** These are stored, so they may be sent back, but only as they are. The key's levels are the group and the edge node. */
const FIXED = { mode: 'standard', key: ['topic:1', 'topic:3'], increment: 1 };

const DEFAULTS = { topics: [`${NAMESPACE}/#`], ...FIXED };

/** The settings of standard mode that a user may still choose, with their defaults here. */
export const SPARKPLUG_ORDERING = { gapTimeout: '2s', onGap: 'skip', onLate: 'dead-letter' } as const;

/** All of the namespace, of a group, or of an edge node with its devices. The third level is the type of message. */
const WHOLE_EDGE_NODES = /^spBv1\.0\/([^/]+\/(\+\/([^/]+\/)?)?)?#$/;

/** In JSON Schema: `topics` is required, unless `sparkplug` is true. */
export const TOPICS_OR_SPARKPLUG = {
  required: undefined,
  if: { properties: { sparkplug: { const: true } }, required: ['sparkplug'] },
  else: { required: ['topics'] },
};

/** Comes before the schema, whose own defaults would hide whether a mode or key was written. */
export function withSparkplugDefaults(written: unknown): unknown {
  if (typeof written !== 'object' || written === null || !('sparkplug' in written)) return written;
  const { sparkplug, ...others } = written;
  // False is not stored, so that it needs no newer format.
  if (sparkplug === false) return others;
  if (sparkplug !== true) return written;
  const given = Object.entries(written).filter(([, value]) => value !== undefined);
  return { ...DEFAULTS, ...Object.fromEntries(given) };
}

/** `ofOrdering` names the settings that only some modes take. */
export function* sparkplugConflicts(
  settings: { topics: string[]; [name: string]: unknown },
  ofOrdering: string[],
): Generator<[name: string, message: string]> {
  for (const [name, value] of Object.entries(settings)) {
    const contradicts =
      name in FIXED
        ? !isDeepStrictEqual(value, FIXED[name as keyof typeof FIXED])
        : ofOrdering.includes(name) && !(name in SPARKPLUG_ORDERING);
    if (contradicts)
      yield [name, 'cannot go with sparkplug, which sets the mode, key and numbering; leave it out'];
  }
  // An edge node numbers all of its messages together, so any that a filter left out would be gaps.
  const partial = settings.topics.find((filter) => !WHOLE_EDGE_NODES.test(filter));
  if (partial !== undefined)
    yield [
      'topics',
      `with sparkplug, each must cover whole edge nodes, as ${NAMESPACE}/GROUP/# and ${NAMESPACE}/GROUP/+/EDGE_NODE/# do, ` +
        `and ${quote(partial)} does not; to choose among their messages, give a group its own topics`,
    ];
}
