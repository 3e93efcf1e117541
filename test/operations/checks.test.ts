// The generated test is only as good as its checks, so each is shown a history that it must refuse.
import { describe, expect, test } from 'vitest';
import { checkNothingAppeared, checkNothingVanished } from './accounts.js';
import { now } from './history.js';
import { checkOrder } from './order.js';
import { checkOutcomes } from './outcomes.js';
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
