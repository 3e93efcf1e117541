import { setImmediate as nextTurn } from 'node:timers/promises';
import { seededRandom } from '@seriatim/testkit';
import { expect, it } from 'vitest';
import { Stage } from '../src/routing/stage.js';

const message = { bytes: Buffer.alloc(1) };

/** Resolves with the items in the order in which they were done. */
function pass(items, begin) {
  return new Promise((resolve, reject) => {
    const done = [];
    const lease = { supervise: (work) => work.catch(reject) };
    const stage = new Stage(lease, begin, (item) => done.push(item) === items.length && resolve(done));
    for (const item of items) stage.push(item);
  });
}

it('a wave that ends early lets the event loop turn, and other lines go before the rest of its own', async () => {
  const items = ['a1', 'a2', 'b1'].map((name) => ({ name, line: name[0], message }));
  const events = [];
  let onB1: () => void;
  const b1Begun = new Promise((resolve) => {
    onB1 = resolve;
  });
  await pass(items, (wave, endAfter) => {
    endAfter(1);
    events.push(wave[0].name);
    setImmediate(() => events.push('turn'));
    if (wave[0].name === 'b1') onB1();
    return [[wave, b1Begun]];
  });
  expect(events.slice(0, 5)).toEqual(['a1', 'turn', 'b1', 'turn', 'a2']);
});

it('each item is begun once, and each line keeps its order, wherever the waves end', async () => {
  const random = seededRandom();
  const items = Array.from({ length: 500 }, (_, index) => ({ index, line: random.below(5), message }));
  const begun = [];
  const turns = async (count) => {
    for (let left = count; left > 0; left--) await nextTurn();
  };
  const done = await pass(items, (wave, endAfter) => {
    endAfter(1 + random.below(Math.min(wave.length, 8)));
    begun.push(...wave);
    return wave.filter(() => random.below(2)).map((item) => [[item], turns(random.below(4))]);
  });
  const byLine = (list) => list.toSorted((one, other) => one.line - other.line);
  expect(byLine(begun)).toEqual(byLine(items));
  expect(byLine(done)).toEqual(byLine(items));
});
