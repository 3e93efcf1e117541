import type { Novelty } from '@seriatim/cluster';
import type { DestinationSettings } from './destination.js';

export interface NewerSetting extends Novelty {
  /** Its places in the schema, such as `groups.*.minQos`, or `sequenceType=timestamp` for a new value. */
  paths: string[];
  isUsed(settings: DestinationSettings): boolean;
}

/**
 * The settings and values that the first release cannot honour. Each needs a format above 1 (see
 * cluster/src/upgrade.ts). The upgrade test fails if the schema has one that is not listed here.
 */
export const NEWER_SETTINGS: NewerSetting[] = [];

export const noveltiesIn = (settings: DestinationSettings): Novelty[] =>
  NEWER_SETTINGS.filter((each) => each.isUsed(settings));
