import { quote } from '@seriatim/settings';
import { limits } from '../limits.js';
import type { ConsumerOptions } from './consumer.js';

export type Preferences = Pick<ConsumerOptions, 'priority' | 'weight'>;

/** What a consumer says of itself in its properties, or what is wrong with that. */
export function readPreferences(properties: readonly (readonly [string, string])[]): Preferences | string {
  const [priority, weight] = ['seriatim-priority', 'seriatim-weight'].map((wanted) =>
    properties.find(([name]) => name === wanted)?.[1].trim(),
  );
  if (priority !== undefined && !/^[+-]?\d{1,9}$/.test(priority))
    return `seriatim-priority must be a whole number, not ${quote(priority)}`;
  const isWeight = (text: string) =>
    /^\d+(\.\d+)?$/.test(text) && Number(text) >= 1 && Number(text) <= limits.heaviestWeight;
  if (weight !== undefined && !isWeight(weight))
    return `seriatim-weight must be a number from 1 to ${limits.heaviestWeight}, not ${quote(weight)}`;
  return { priority: Number(priority) || undefined, weight: Number(weight) || undefined };
}
