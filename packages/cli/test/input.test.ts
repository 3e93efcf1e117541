// The files that `seriatim pub` reads.
import { range, seededRandom } from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { messagesIn } from '../src/operate/input.js';

const read = (file, text, options = {}) =>
  messagesIn(file, text, options).map(({ message: { topic, payload } }) => [topic, payload]);

describe('a CSV header', () => {
  test.for([
    ['Topic,Payload\na,x\n', undefined, ['a', 'x']],
    ['TOPIC;Step\r\na;1\r\n', undefined, ['a', '{"Step":"1"}']],
    ['Job,Step\nA,1\n', 'jobs/{job}', ['jobs/A', '{"Job":"A","Step":"1"}']],
    ['job,PAYLOAD\nA,x\n', 'jobs/{JOB}', ['jobs/A', 'x']],
    ['Job,job\nA,B\n', 'jobs/{job}', ['jobs/B', '{"Job":"A","job":"B"}']],
  ])('is matched in any letter case, the exact spelling first: %j', ([text, topic, message]) => {
    expect(read('m.csv', text, { topic })).toEqual([message]);
  });

  test.for([
    ['Subject,Body\na,x\n', undefined, 'm.csv:2: there is no column "topic", only "Subject", "Body"; add it'],
    ['Job,Step\nA,1\n', 'jobs/{id}', 'm.csv:2: there is no column "id", only "Job", "Step"; the topic'],
    ['Topic,TOPIC\na,b\n', undefined, '"Topic" and "TOPIC" could each be "topic"; rename one'],
    [`${range(1, 23).map((n) => `c${n}`)}\n${range(1, 23)}\n`, undefined, '"c20", and 3 more; add it'],
  ])('that lacks a name is refused with those that it has (%#)', ([text, topic, cause]) => {
    expect(() => read('m.csv', text, { topic })).toThrow(cause);
  });
});

describe('a JSON array', () => {
  test.for(['m.json', 'm.txt', '-'])('in %s gives a message for each item', (file) => {
    const expected = [
      ['t', '{"n":1}'],
      ['t', '{"n":2}'],
    ];
    expect(read(file, '[{"n":1},{"n":2}]', { topic: 't' })).toEqual(expected);
    expect(read(file, '\r\n[\r\n  { "n": 1\r\n},\r\n  {\r\n"n": 2 }\r\n]\r\n', { topic: 't' })).toEqual(
      expected,
    );
  });

  test('may hold whole messages, whose fields are matched in any letter case', () => {
    const [{ message }] = messagesIn('m.json', '[{"Topic":"a","Payload":{"N":1},"RETAIN":true}]', {});
    expect(message).toEqual({ topic: 'a', payload: { N: 1 }, retain: true });
  });

  test('stays one payload where the file is JSON Lines', () => {
    expect(read('m.jsonl', '[1,2]\n', { topic: 't' })).toEqual([['t', '[1,2]']]);
    expect(read('-', '[1,2]\n', { topic: 't', format: 'jsonl' })).toEqual([['t', '[1,2]']]);
    expect(read('-', '[1,2]\n[3]\n', { topic: 't' }).map(([, payload]) => payload)).toEqual(['[1,2]', '[3]']);
    expect(read('m.jsonl', '[1,2]\n', { topic: 't', format: 'json' })).toHaveLength(2);
  });

  test.for([
    ['[]', 'm.json: has no messages'],
    ['\n[{"k":1},\n{"k":2}', 'm.json:2: the array that starts here does not end with ]'],
    ['[{"k":1},\n\n{"k":2,}]', 'm.json:3 (item 2): what starts here is not one whole JSON value'],
    ['[{"k":1} {"k":2}]', 'm.json:1 (item 1): what starts here is not one whole JSON value'],
    ['[{"k":1},{"k":"2}]', 'm.json:1 (item 2): what starts here is not one whole JSON value'],
    ['[{"k":1},{"id":2}]', 'm.json:1 (item 2): there is no field "k", only "id"'],
    ['[{"k":1},7]', 'm.json:1 (item 2): there is no field "k", nor any other'],
    ['[{"k":"a/#"}]', 'm.json:1 (item 1): the topic '],
  ])('%j is refused with the place and the cause', ([text, cause]) => {
    expect(() => read('m.json', text, { topic: 't/{k}' })).toThrow(cause);
  });

  test('that is cut off inside a long string of escaped quotes is refused', () => {
    const text = `[{"k":1,"text":"${'\\"'.repeat(500_000)}`;
    expect(() => read('m.json', text, { topic: 't' })).toThrow('does not end with ]');
  });
});

test.for(['12345678901234567890', '0.12345678901234567890', '1e400', 'NaN', '-Infinity'])(
  'a payload keeps %s as it is written',
  (number) => {
    const payload = `{"n":1,"value":${number}}`;
    expect(read('m.json', `[${payload}]`, { topic: 't/{n}' })).toEqual([['t/1', payload]]);
    expect(read('m.jsonl', `{"topic":"t","payload":${payload}}`)).toEqual([['t', payload]]);
  },
);

test('random values come back whole, however the file is laid out', () => {
  const random = seededRandom();
  const pick = (items) => items[random.below(items.length)];
  const some = (make) => range(1, random.below(4)).map(make);
  const text = () => some(() => pick([...'[]{},:"\\ \n\t\u2028é😀', 'NaN'])).join('');
  const object = (depth) => Object.fromEntries(some(() => [text(), value(depth - 1)]));
  const value = (depth) =>
    pick([
      text,
      () => pick([null, true, -1.5, random.below(1000)]),
      ...(depth > 0 ? [() => some(() => value(depth - 1)), () => object(depth)] : []),
    ])();

  for (let round = 0; round < 300; round++) {
    const values = [object(3), ...some(() => value(3))];
    const write = (each) => JSON.stringify(each, null, pick([0, 2, '\t']));
    for (const written of [write(values), values.map(write).join(pick(['\n', '\r\n', '\n\n']))]) {
      expect(read('m.json', written, { topic: 't' })).toEqual(
        values.map((each) => ['t', JSON.stringify(each)]),
      );
    }
  }
});
