import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { KeyLog } from '../src/key-log.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function open() {
  const lines = [];
  return [new KeyLog({ warn: (fields) => lines.push(fields) }), lines];
}

test('a flood of one kind hides no other, and the end of the period says how many lines were left out', () => {
  const [log, lines] = open();
  for (let key = 0; key < 500; key++) log.write('orders', { type: 'halt', key: String(key), count: 1 });
  log.write('orders', { type: 'timeout', key: 'k', count: 1 });
  expect(lines.map(({ event }) => event)).toEqual([...Array(10).fill('halt'), 'timeout']);
  vi.runAllTimers();
  log.write('orders', { type: 'halt', key: 'later', count: 1 });
  vi.runAllTimers();
  expect(lines.slice(11)).toMatchObject([
    { leftOut: 490, mostly: [{ destination: 'orders', event: 'halt', leftOut: 490 }] },
    { key: 'later' },
  ]);
});

test('many destinations share one limit', () => {
  const [log, lines] = open();
  for (let index = 0; index < 300; index++) log.write(`d${index}`, { type: 'halt', key: 'k', count: 1 });
  log.endPeriod();
  expect([lines.length, lines.at(-1).leftOut, lines.at(-1).mostly.length]).toEqual([101, 200, 10]);
});
