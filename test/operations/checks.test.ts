// The generated test is only as good as its checks, so each is shown a history that it must refuse.
import { describe, expect, test } from 'vitest';
import { checkNothingAppeared, checkNothingVanished } from './accounts.js';
import { now } from './history.js';
import { checkLookup } from './looking-up.js';
import { checkOrder } from './order.js';
import { checkOutcomes } from './outcomes.js';
import { checkRecords } from './records.js';
import { checkQuietReplay, checkRewinds } from './rewinds.js';
import { Run } from './run.js';

/** A run with the destinations `a` and `c`, and the means to make up what its clients saw. */
function pretend(settings = {}) {
  const run = new Run();
  const { a, c } = run.destinations;
  const configure = (history, own, isForced) =>
    history.changed(
      now(),
      { topics: [`${history.name}/#`], mode: 'fifo', maxDeadLetterBytes: '64MB', groups: { g: {} }, ...own },
      isForced,
    );
  configure(a, settings);
  configure(c);
  function publish(identity) {
    const message = { identity, topic: 'a/k', payload: Buffer.from('x'), properties: {}, qos: 1, resends: 0 };
    run.messages.set(identity, { ...message, sentAt: now(), toldAt: now(), told: 'accepted' });
  }
  function deliver(identity, own = {}, history = a) {
    const delivery = { ...run.messages.get(identity), group: 'g', key: 'k', position: identity };
    return history.deliveries[
      history.deliveries.push({ ...delivery, askedAt: now(), at: now(), acks: [], ...own }) - 1
    ];
  }
  const settle = (...given) => deliver(...given).acks.push({ at: now() });
  publish(1);
  publish(2);
  return { run, a, c, configure, deliver, settle };
}

describe('a message is not accounted for', () => {
  const LOST = 'A message is not accounted for';

  test('until each of its groups has acknowledged it', () => {
    const { run, deliver, settle } = pretend({ groups: { g: {}, h: {} } });
    for (const identity of [1, 2]) settle(identity);
    settle(1, { group: 'h' });
    deliver(2, { group: 'h' });
    expect(() => checkNothingVanished(run)).toThrow(LOST);
    settle(2, { group: 'h' });
    checkNothingVanished(run);
  });

  test('by a counter that does not apply to it, or that another message needs', () => {
    const { run, a } = pretend({ mode: 'standard' });
    Object.assign(a.counters, { duplicates: 1, voided: 5, discarded: 5, filtered: 5, dropped: 5 });
    expect(() => checkNothingVanished(run)).toThrow(LOST);
    a.counters.duplicates = 2;
    checkNothingVanished(run);
  });

  test.for([
    ['duplicates', 'duplicate', {}],
    ['dropped', 'conflict', { maxDeadLetterBytes: '1B' }],
    ['discarded', 'invalid', { onInvalid: 'discard' }],
  ])('by the counter %s, unless its publisher was told "%s"', ([counter, outcome, settings]) => {
    const { run, a, settle } = pretend({ mode: 'standard', ...settings });
    settle(1);
    a.counters[counter] = 1;
    run.messages.get(2).outcomes = { a: 'accepted' };
    expect(() => checkNothingVanished(run)).toThrow(LOST);
    run.messages.get(2).outcomes = { a: outcome };
    checkNothingVanished(run);
  });

  test('by a dead letter that has gone without a purge', () => {
    const { run, a, settle } = pretend();
    settle(1);
    a.letters.set('0-1', { id: '0-1', identity: 2 });
    expect(() => checkNothingVanished(run)).toThrow(LOST);
    a.purged.add('0-1');
    checkNothingVanished(run);
  });

  test('until the target of its route has it', () => {
    const { run, c, settle } = pretend({ groups: { g: { routes: [{ on: 'success', to: 'c' }] } } });
    for (const identity of [1, 2]) settle(identity);
    settle(1, { from: 'a/g' }, c);
    expect(() => checkNothingVanished(run)).toThrow(LOST);
    settle(2, { from: 'a/g' }, c);
    checkNothingVanished(run);
  });

  test('by the removal of its group, unless that was forced', () => {
    const [gentle, forced] = [false, true].map((isForced) => {
      const { run, a, configure } = pretend();
      configure(a, { groups: { h: {} } }, isForced);
      return run;
    });
    expect(() => checkNothingVanished(gentle)).toThrow(LOST);
    checkNothingVanished(forced);
  });
});

// Each step is [what the consumer does, the message's identity, fields of the delivery].
// biome-ignore format: a row to a line
test.for([
  ['taken twice', {}, [['settle', 1], ['settle', 1, { position: 3 }]]],
  ['altered', {}, [['settle', 1, { payload: Buffer.from('y') }]]],
  ['does not capture it', { topics: ['b/#'] }, [['settle', 1]]],
  ['before the one ahead of it was settled', {}, [['deliver', 1], ['settle', 2]]],
  ['repeated after the next one', {}, [['settle', 1], ['settle', 2], ['settle', 1]]],
  ['order of publishing', {}, [['settle', 2], ['settle', 1, { position: 3 }]]],
  ['order of their numbers', { mode: 'standard' }, [['settle', 1, { sequence: '10' }], ['settle', 2, { sequence: '9' }]]],
])('deliveries are refused with "%s"', ([problem, settings, steps]) => {
  const pretended = pretend(settings);
  for (const [verb, ...given] of steps) pretended[verb](...given);
  expect(() => [checkOrder, checkNothingAppeared].map((check) => check(pretended.run))).toThrow(problem);
});

// biome-ignore format: a row to a line
test.for([
  ['has no outcome', {}, { outcomes: {} }],
  ['did not capture', {}, { outcomes: { a: 'accepted', c: 'accepted' } }],
  ['not passed on', {}, { outcomes: { a: 'refused' } }],
  ['not one that the destination has', {}, { outcomes: { a: 'conflict' } }],
  ['against its outcome', { mode: 'standard' }, { gravest: 'duplicate' }],
  ['not counted', { mode: 'standard' }, { gravest: 'late' }],
])('an outcome is refused with "%s"', ([problem, settings, told]) => {
  const { run, settle } = pretend(settings);
  settle(1, { isLate: true });
  checkOutcomes(run);
  Object.assign(run.messages.get(1), told);
  expect(() => checkOutcomes(run)).toThrow(problem);
});

/** The same with history. Both messages were released and settled, message n at second n. */
function pretendHistory() {
  const pretended = pretend({
    history: { keep: '7d', maxBytes: '1GB' },
    groups: { g: {}, h: { topics: ['none'] } },
  });
  const { run, a, settle } = pretended;
  const events = [1, 2].flatMap((identity) => {
    const common = { key: 'k', position: identity, at: new Date(identity * 1000).toISOString() };
    const release = { type: 'released', ...run.messages.get(identity), ...common };
    a.released.set(`${identity}/k`, release);
    settle(identity);
    return [release, { type: 'settled', group: 'g', ...common }];
  });
  const replay = (own) =>
    a.replayed({ group: 'g', since: 'earliest', askedAt: now(), released: [...a.released.values()], ...own });
  const again = (identity, position, own) => settle(identity, { position, replayOf: identity, ...own });
  return { ...pretended, events, replay, again };
}

// biome-ignore format: a row to a line
test.for([
  ['had no replay', [['again', 1, 3]]],
  ['had no replay', [['replay'], ['again', 1, 3], ['again', 2, 4], ['again', 1, 3, { group: 'h' }]]],
  ['had no replay', [['replay', { keys: ['l'] }], ['again', 1, 3]]],
  ['no higher position', [['replay'], ['again', 1, 0.5], ['again', 2, 4]]],
  ['position of another', [['replay'], ['again', 1, 3, { replayOf: 2 }]]],
  ['not in the history', [['replay'], ['again', 1, 9, { replayOf: 7 }]]],
  ['from before the replay', [['replay', { since: '1970-01-01T00:00:02Z' }], ['again', 1, 3], ['again', 2, 4]]],
  ['out of order', [['replay'], ['again', 2, 3], ['again', 1, 4]]],
  ['out of order', [['replay'], ['again', 1, 3], ['again', 1, 4], ['again', 2, 5]]],
  ['one position', [['replay'], ['again', 1, 3], ['again', 2, 3]]],
  ['left a message out', [['replay'], ['again', 2, 4]]],
  ['waiting message came before', [['replay'], ['settle', 2, { position: 3 }], ['again', 1, 4]]],
  ['before the one ahead of it was settled', [['replay'], ['deliver', 1, { position: 3, replayOf: 1 }], ['again', 2, 4]]],
])('a replay is refused with "%s"', ([problem, steps]) => {
  const pretended = pretendHistory();
  for (const [verb, ...given] of steps) pretended[verb](...given);
  expect(() => [checkRewinds, checkOrder].map((check) => check(pretended.run))).toThrow(problem);
});

test('a whole replay is accepted, unless its progress is wrong or a message does not say that it is replayed', () => {
  const { run, a, replay, again, settle } = pretendHistory();
  const asked = replay();
  again(1, 3);
  again(2, 4);
  for (const check of [checkRewinds, checkOrder, checkNothingAppeared, checkNothingVanished]) check(run);
  const progress = { state: 'finished', total: 2, replayed: 2, stillWaiting: 0 };
  checkQuietReplay(a, asked, progress);
  expect(() => checkQuietReplay(a, asked, { ...progress, total: 3 })).toThrow('progress is wrong');
  settle(2, { position: 5 });
  expect(() => checkQuietReplay(a, asked, progress)).toThrow('does not say so');
});

test('a replay does not make up for a message that was lost', () => {
  const { run, settle } = pretend();
  settle(1);
  settle(2, { position: 3, replayOf: 2 });
  expect(() => checkNothingVanished(run)).toThrow('not accounted for');
});

// The events are the release of 1, its settlement, the release of 2 and its settlement.
// biome-ignore format: a row to a line
test.for([
  ['is not in the history', (events) => events.slice(2)],
  ['has no outcome', (events) => events.slice(0, 3)],
  ['a message twice', (events) => [events[0], ...events]],
  ['two outcomes', (events) => [...events, { ...events[3] }]],
  ['out of order', (events) => [...events.slice(2), ...events.slice(0, 2)]],
  ['outcome before its release', ([release, settlement, ...rest]) => [settlement, release, ...rest]],
  ['nobody made', (events) => [...events, { ...events[3], group: 'h' }]],
  ['nobody made', (events) => [...events, { ...events[3], replayed: true }]],
  ['nobody published', (events) => events.with(0, { ...events[0], identity: 9 })],
  ['altered', (events) => events.with(0, { ...events[0], payload: Buffer.from('y') })],
  ['a counter differ', (events) => [...events, { type: 'duplicate', at: events[3].at }]],
])('a history is refused with "%s"', ([problem, spoil]) => {
  const { run, a, events } = pretendHistory();
  checkRecords(run, a, events);
  expect(() => checkRecords(run, a, spoil(events))).toThrow(problem);
});

test('a lookup must give what it selects from the whole history, in order, and no more', () => {
  const all = ['k', 'l', 'k'].map((key, index) => ({
    type: 'released',
    key,
    position: index,
    at: `${index}`,
  }));
  const check =
    (query, ...places) =>
    () =>
      checkLookup(
        query,
        places.map((place) => all[place]),
        { before: all, after: all },
      );
  check({ key: 'k' }, 0, 2)();
  check({ since: '1', order: 'newest' }, 2, 1)();
  expect(check({ key: 'k' }, 0)).toThrow('misses an event');
  expect(check({ key: 'k' }, 2, 0)).toThrow('out of order');
  expect(check({ key: 'k' }, 0, 1, 2)).toThrow('should not');
  expect(check({ key: 'k' }, 0, 2, 2)).toThrow('should not');
});
