import type { Novelty } from '@seriatim/cluster';
import { alternativesOf } from '../sources/index.js';
import { type DestinationSettings, sourcesOf } from './destination.js';

export interface NewerSetting extends Novelty {
  /** Its places in the schema, such as `groups.*.minQos`, or `sequenceType=timestamp` for a new value. */
  paths: string[];
  isUsed(settings: DestinationSettings): boolean;
}

/** Where the schema takes a source. */
const SOURCE_PATHS = [
  'key',
  'key.*',
  'sequence',
  'id',
  'previous',
  'priority',
  'epoch',
  'start.when',
  'end.when',
];

/** `within` has the ends of the paths below it. */
const setting = (name: keyof DestinationSettings, ...within: string[]): NewerSetting => ({
  what: `the setting ${name}`,
  format: 2,
  paths: [name, ...within.map((end) => name + end)],
  isUsed: (settings) => settings[name] !== undefined,
});

/** A source is text to the schema, so a new kind has no path. */
const sourceKind = (kind: string): NewerSetting => ({
  what: `a ${kind} source`,
  format: 2,
  paths: [],
  isUsed: (settings) =>
    sourcesOf(settings)
      .flatMap(alternativesOf)
      .some((source) => source.startsWith(`${kind}:`)),
});

/**
 * The settings and values that the first release cannot honour. Each needs a format above 1 (see
 * cluster/src/upgrade.ts). The upgrade test fails if the schema has one that is not listed here.
 */
export const NEWER_SETTINGS: NewerSetting[] = [
  setting('onRestart', '=dead-letter', '=follow'),
  setting('epoch'),
  setting('wrap', '.after', '.to'),
  setting('sparkplug'),
  setting('timeZone'),
  setting('idScope', '=partition', '=key'),
  setting('onInvalid', '=dead-letter', '=discard'),
  {
    what: 'sequenceType: timestamp',
    format: 2,
    paths: ['sequenceType=timestamp'],
    isUsed: ({ sequenceType }) => sequenceType === 'timestamp',
  },
  {
    what: 'firstOf',
    format: 2,
    paths: SOURCE_PATHS.flatMap((path) => [`${path}.firstOf`, `${path}.firstOf.*`, `${path}.default`]),
    isUsed: (settings) => sourcesOf(settings).some((source) => typeof source !== 'string'),
  },
  {
    what: 'the setting minQos',
    format: 2,
    paths: ['groups.*.minQos'],
    isUsed: ({ groups }) => Object.values(groups).some(({ minQos }) => minQos !== undefined),
  },
  setting('history', '.keep', '.maxBytes'),
  {
    what: 'the setting from',
    format: 2,
    paths: ['groups.*.from'],
    isUsed: ({ groups }) => Object.values(groups).some(({ from }) => from !== undefined),
  },
  ...['protobuf', 'cbor', 'msgpack', 'bytes'].map(sourceKind),
];

export const noveltiesIn = (settings: DestinationSettings): Novelty[] =>
  NEWER_SETTINGS.filter((each) => each.isUsed(settings));
