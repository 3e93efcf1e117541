// A view's URL is in the fragment. Keys and other users' text go in its query, which no URL normalises.
import { Shared, useShared } from './shared-state.js';

const fragment = new Shared(location.hash);
addEventListener('hashchange', () => fragment.set(location.hash));

type Query = Record<string, string | undefined>;

function parse(hash: string): { path: string[]; query: Query } {
  const [, path = '', query] = /^#?\/?([^?]*)\??(.*)$/.exec(hash) ?? [];
  return { path: path.split('/').filter(Boolean), query: Object.fromEntries(new URLSearchParams(query)) };
}

export const useLocation = () => parse(useShared(fragment));

export function href(path: string, query: Query = {}): string {
  const given = Object.entries(query).filter((entry): entry is [string, string] => Boolean(entry[1]));
  return `#/${path}${given.length > 0 ? `?${new URLSearchParams(given)}` : ''}`;
}

export const keyHref = (destination: string, key: string) => href(`destinations/${destination}/key`, { key });

export const clientHref = (id: string) => href('clients', { id });

/** For filters, which should not each add to the browser's history. */
export function setQuery(changes: Query): void {
  const { path, query } = parse(location.hash);
  history.replaceState(null, '', href(path.join('/'), { ...query, ...changes }));
  fragment.set(location.hash);
}
