// Looks up a destination's history, and compares each way of asking with the whole.
import { Failure } from './failure.js';
import { at } from './values.js';

const ROUTE = 'GET /destinations/{name}/history';
/** How many pages a lookup takes at most, since a limit of 1 would need hundreds. */
const MOST_PAGES = 12;

const textOf = (event) => JSON.stringify(event);

function isWithin(some, all) {
  const texts = all.map(textOf);
  let place = 0;
  return some.every((event) => {
    place = texts.indexOf(textOf(event), place) + 1;
    return place > 0;
  });
}

/** The events that are in both lists, as often as they are in both. */
function common(one, other) {
  const texts = other.map(textOf);
  return one.filter(
    (event) => texts.includes(textOf(event)) && texts.splice(texts.indexOf(textOf(event)), 1),
  );
}

/** An id gives the events that name it, and the outcomes of the messages that have it. */
function selected(events, { key, id, since = '0', until = '9' }) {
  const named = events.filter((event) => event.type === 'released' && event.id === id);
  const isOfId = (event) =>
    event.id === id || named.some((each) => each.key === event.key && each.position === event.position);
  return events.filter(
    (event) =>
      (key === undefined || event.key === key) &&
      (id === undefined || isOfId(event)) &&
      event.at >= since &&
      event.at <= until,
  );
}

/** `found` was looked up between two readings of the whole. If history `mayTrim`, it may hold what neither does. */
export function checkLookup(query, found, { before, after, mayTrim }) {
  const oldestFirst = query.order === 'newest' ? found.toReversed() : found;
  const owed = selected(common(before, after), query);
  if (!isWithin(owed, oldestFirst))
    throw new Failure(
      'A lookup misses an event, or has it out of order',
      query,
      ...owed,
      'but found',
      ...found,
    );
  const allowed = mayTrim ? selected(oldestFirst, { ...query, id: undefined }) : selected(after, query);
  if (!isWithin(oldestFirst, allowed))
    throw new Failure('A lookup gives an event that it should not', query, ...allowed, 'but found', ...found);
}

/** `key`, `id`, `since` and `until` are places among those that the history has. */
export async function lookUp(run, { name, key, id, since, until, order, limit, follows }) {
  const history = run.destinations[name];
  if (!history.settings?.history) {
    const { ok, body } = await run.call(ROUTE, { name });
    if (ok) throw new Failure('A destination without history has one', name, body);
    return;
  }
  const before = await run.events(history);
  const among = (field, place, otherwise) =>
    place === undefined
      ? undefined
      : (at([...new Set(before.flatMap((each) => each[field] ?? []))], place) ?? otherwise);
  const times = [among('at', since), among('at', until)];
  if (times[0] > times[1]) times.reverse();
  const query = {
    key: among('key', key, 'k'),
    id: among('id', id, 'one'),
    since: times[0],
    until: times[1],
    order,
  };
  const values = { name, ...query, limit: Math.max(limit, Math.ceil(before.length / MOST_PAGES)) };
  const found = [];
  for (let next = {}; next.cursor !== null; ) {
    const page = await run.insist(ROUTE, { ...values, ...next });
    found.push(...page.items);
    // One who follows uses the other cursor, which must lead to the same events.
    next = { cursor: page.next && follows && order !== 'newest' ? page.follow : page.next };
  }
  checkLookup(query, found, { before, after: await run.events(history), mayTrim: !history.keepsAll });
}
