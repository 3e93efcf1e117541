import type { Listing, Page } from '@seriatim/client/admin';
import type { ComponentChildren } from 'preact';
import { useState } from 'preact/hooks';
import { type Polled, usePoll } from '../state/polling.js';
import { Empty, Loaded } from './panel.js';

export type Column<Item> = [heading: string, cell: (item: Item) => ComponentChildren, kind?: 'number'];

interface Shape<Item> {
  columns: Column<Item>[];
  id: (item: Item) => string;
  /** What to say when there are none. */
  empty: ComponentChildren;
}

export function Table<Item>({ items, columns, id, empty }: Shape<Item> & { items: readonly Item[] }) {
  if (items.length === 0) return <Empty>{empty}</Empty>;
  return (
    <table>
      <thead>
        <tr>
          {columns.map(([heading, , kind]) => (
            <th key={heading} scope="col" class={kind}>
              {heading}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {items.map((item) => (
          <tr key={id(item)}>
            {columns.map(([heading, cell, kind]) => (
              <td key={heading} class={kind} data-heading={heading}>
                {cell(item)}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

const PAGE_ITEMS = 50;
const PAGE_PERIOD_MS = 4000;

export interface Pages<Item> extends Polled<Page<Item>> {
  /** The cursors of the pages after the first, up to this one. */
  trail: string[];
  setTrail(trail: string[]): void;
}

/** One call for each page, so a list costs the same however long it is. */
export function usePages<Item>(list: () => Listing<Item>, identity: unknown[]): Pages<Item> {
  const name = JSON.stringify(identity);
  const [state, setState] = useState({ name, trail: [] as string[] });
  const trail = state.name === name ? state.trail : [];
  const polled = usePoll(
    () => list().page({ limit: PAGE_ITEMS, cursor: trail.at(-1) }),
    [name, trail],
    PAGE_PERIOD_MS,
  );
  return { ...polled, trail, setTrail: (next) => setState({ name, trail: next }) };
}

export function PagedTable<Item>({ pages, empty, ...shape }: Shape<Item> & { pages: Pages<Item> }) {
  const { trail, setTrail, data } = pages;
  const next = data?.next;
  return (
    <>
      <Loaded from={pages}>
        {({ items }) => (
          <Table
            items={items}
            {...shape}
            empty={next || trail.length > 0 ? 'None in this part of the list.' : empty}
          />
        )}
      </Loaded>
      {(next || trail.length > 0) && (
        <footer class="row">
          <button type="button" disabled={trail.length === 0} onClick={() => setTrail(trail.slice(0, -1))}>
            Previous
          </button>
          <button type="button" disabled={!next} onClick={() => next && setTrail([...trail, next])}>
            Next
          </button>
        </footer>
      )}
    </>
  );
}
