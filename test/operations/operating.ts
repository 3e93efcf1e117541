// What an operator does to keys and dead letters, and reads.
import { groupAt } from './consuming.js';
import { now } from './history.js';
import { at } from './values.js';

/** `key` is text, or else a place among the keys that the destination lists, those with messages first. */
async function keyOf(run, name, key) {
  if (typeof key === 'string') return key;
  const keys = run.destinations[name].settings
    ? await run.list('GET /destinations/{name}/keys', { name })
    : [];
  const busy = keys.filter(({ state }) => state !== 'idle');
  const names = (busy.length > 0 ? busy : keys).map((each) => each.key);
  return at(names.sort(), key) ?? 'k';
}

/** The path's key is `-`, and the query has the real one, since a URL would change a key such as `..`. */
export function callOnKey(run, verb, { name, key, group }, body) {
  const values = { name, group, key: '-', query: { key } };
  return run.call(`POST /destinations/{name}/keys/{key}/${verb}`, values, body);
}

export const onKey =
  (verb) =>
  async (run, { name, key, group, next }) => {
    const values = { name, key: await keyOf(run, name, key) };
    if (group !== undefined) values.group = groupAt(run, name, group);
    const { ok } = await callOnKey(run, verb, values, next === undefined ? undefined : { next });
    if (ok && verb === 'reset') run.destinations[name].resets.push(now());
  };

export const onKeys =
  (verb) =>
  async (run, { name, dryRun, group, ...selection }) => {
    if (group !== undefined) selection.group = groupAt(run, name, group);
    const { ok, body } = await run.call(`POST /destinations/{name}/${verb}`, { name, dryRun }, selection);
    if (ok && body.id !== undefined) run.jobs.push(body.id);
  };

const isSelected = (letter, { ids, all: _, ...filter }) =>
  (ids?.includes(letter.id) ?? true) &&
  Object.entries(filter).every(([field, value]) => letter[field] === value);

/** Selects all dead letters, or those that share the fields in `by` with one of them. */
export const onLetters =
  (verb) =>
  async (run, { name, which, by = [], id }) => {
    const history = run.destinations[name];
    const letters = await run.letters(history);
    const letter = at(letters, which) ?? {};
    const selection = by.length > 0 ? {} : { all: true };
    for (const field of by) {
      if (field === 'ids') selection.ids = [id ?? letter.id ?? '0-1'];
      else if (letter[field]) selection[field] = letter[field];
    }
    const { ok, body } = await run.call(
      `POST /destinations/{name}/dead-letters/${verb}`,
      { name },
      selection,
    );
    if (ok && body.id !== undefined) run.jobs.push(body.id);
    if (ok && verb === 'purge')
      for (const each of letters) if (isSelected(each, selection)) history.purged.add(each.id);
  };

/** No read may fail, whatever state it finds. */
export async function readEverything(run, { name, key, group, limit, search }) {
  const [values, named] = [
    { name, limit },
    { name, key: '-', query: { key: await keyOf(run, name, key) } },
  ];
  await Promise.all([
    run.call('GET /destinations/{name}/keys', { ...values, search }),
    run.call('GET /destinations/{name}/keys/{key}', named),
    run.call('GET /destinations/{name}/keys/{key}/stages', named),
    run.call('GET /destinations/{name}/messages', { ...values, group: groupAt(run, name, group) }),
    run.call('GET /destinations/{name}/dead-letters', { ...values, key: search }),
    run.call('GET /destinations/{name}/history', { ...values, id: search, payloads: false }),
    run.call('GET /destinations/{name}/groups/{group}/replay', { name, group: groupAt(run, name, group) }),
    run.call('GET /changes', { limit, order: 'newest' }),
    ...['destinations', 'stats', 'budgets', 'clients', 'retained'].map((list) =>
      run.call(`GET /${list}`, { limit }),
    ),
  ]);
}
