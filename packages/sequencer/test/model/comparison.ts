import { deepStrictEqual } from 'node:assert';
import { COUNTERS } from './ledger.js';
import { KEYS } from './scenarios.js';

const orNothing = (value) => (value === false ? undefined : value);

/** Dead letters have an order within a key and group. Timers that are due together may fire in any. */
function inOrder(letters) {
  const streamOf = ({ key, group }) => `${key} ${group}`;
  return letters.toSorted((a, b) => streamOf(a).localeCompare(streamOf(b)));
}

async function observe(partition) {
  const [keys, counters, letters] = await Promise.all([
    partition.describe(KEYS),
    partition.counters(),
    partition.letters(),
  ]);
  return {
    keys: keys.map(({ key, state, next, held, isRemembered, groups }) => ({
      ...{ key, state, next, held, isRemembered },
      groups: groups.map(({ state, backlog, attempts, sequence }) => ({
        state,
        backlog,
        attempts,
        sequence,
      })),
    })),
    counters: Object.fromEntries(COUNTERS.map((name) => [name, counters[name] ?? 0])),
    backlog: counters.messages,
    remembered: counters.keys ?? 0,
    ready: Object.values(counters.groups).reduce((sum, { ready }) => sum + ready, 0),
    letters: inOrder(
      letters.map(({ name, reason, key, sequence, group }) => {
        return { name, reason, key: orNothing(key), sequence: orNothing(sequence), group: orNothing(group) };
      }),
    ),
  };
}

function predict(model) {
  const keys = KEYS.map((key) => {
    const { state, next, held, isRemembered } = model.keyOf(key);
    const groups = model.queuesOf(key).map(({ state, messages, failures }) => {
      return { state, backlog: messages.length, attempts: failures, sequence: messages[0]?.sequence };
    });
    return { key, state, next: model.ledger.shown(next), held: held.length, isRemembered, groups };
  });
  return {
    keys,
    counters: model.ledger.counters,
    backlog: model.backlog,
    remembered: keys.filter(({ isRemembered }) => isRemembered).length,
    ready: model.queues.filter(({ state }) => state === 'ready').length,
    letters: inOrder(
      model.ledger.letters.map(({ name, reason, key, sequence, group }) => ({
        name,
        reason,
        key,
        sequence,
        group,
      })),
    ),
  };
}

export async function compare(partition, model) {
  deepStrictEqual(await observe(partition), predict(model));
}
