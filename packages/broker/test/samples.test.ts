import { Message } from '@seriatim/protocol';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { limits } from '../src/limits.js';
import { Samples } from '../src/routing/samples.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const message = (topic, text) => Message.from({ topic, qos: 1, payload: Buffer.from(text) });
const texts = (samples) => samples.map(({ message }) => message.payload.toString());

test('it listens only while it is asked, and then forgets what it saw', () => {
  const samples = new Samples();
  expect(samples.isListening).toBe(false);
  samples.ask('a/#');
  samples.note(message('a/1', 'seen'), 'c');
  samples.note(message('b/1', 'elsewhere'), 'c');
  for (let round = 0; round < 2; round++) {
    vi.advanceTimersByTime(limits.samplingMs - 1);
    expect(texts(samples.ask('a/#'))).toEqual(['seen']);
  }
  vi.advanceTimersByTime(limits.samplingMs);
  expect(samples.isListening).toBe(false);
  expect(samples.ask('a/#')).toEqual([]);
});

test('it keeps the latest few small messages, of the filters that were asked about last', () => {
  const samples = new Samples();
  samples.ask('old');
  samples.ask('a');
  samples.note(message('old', 'x'), 'c');
  for (let n = 1; n <= 25; n++) samples.note(message('a', `${n}`), 'c');
  samples.note(message('a', 'x'.repeat(limits.sampleBytes)), 'c');
  for (let n = 1; n < limits.sampledFilters; n++) samples.ask(`other/${n}`);
  expect(texts(samples.ask('a')).join(' ')).toBe('25 24 23 22 21 20 19 18 17 16');
  expect(samples.ask('old')).toEqual([]);
});
