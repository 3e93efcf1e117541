import { keyHref } from '../state/location.js';
import { Text } from './panel.js';
import type { Column } from './table.js';

/** The first columns of a table of keys from several destinations. */
export const KEY_COLUMNS: Column<{ destination: string; key: string }>[] = [
  [
    'Key',
    ({ destination, key }) => (
      <a href={keyHref(destination, key)}>
        <Text>{key}</Text>
      </a>
    ),
  ],
  ['Destination', ({ destination }) => <span class="name">{destination}</span>],
];
