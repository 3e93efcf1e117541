// The checkers of history and of replays, each shown what it must accept and what it must refuse.
import { describe, expect, test } from 'vitest';
import { RecordChecker } from '../src/record-checker.js';
import { ReplayChecker } from '../src/replay-checker.js';
import { Witness } from '../src/witness.js';

/** Message n of the one key has the position 10n, and was released at the time 100n. The bystander has had them all. */
function witnessOf(count) {
  const witness = new Witness('bystander', 'rewound');
  let work = 0;
  function deliver(stream, number, { position = 10 * number, replayOf, isCut } = {}) {
    const subject = { stream, key: 'k', number, work: ++work };
    witness.record({ type: 'started', ...subject, position, replayOf });
    witness.record({ type: isCut ? 'cut' : 'settled', ...subject, worker: `${stream}-worker` });
  }
  for (let number = 1; number <= count; number++) {
    for (const type of ['sent', 'acknowledged'])
      witness.record({ type, stream: 'bystander', key: 'k', number });
    deliver('bystander', number);
  }
  return { witness, deliver };
}

describe('a history', () => {
  /** `2` is the release of 2, and `2b` and `2r` are its settlements in the two groups. */
  function problemsWith(story, { changes = {}, givenUpTo = 0 } = {}) {
    const { witness, deliver } = witnessOf(2);
    for (const number of [1, 2]) deliver('rewound', number);
    witness.key('k').givenUpTo = givenUpTo;
    const problems = [];
    const checker = new RecordChecker(witness, (problem) => problems.push(problem));
    checker.read(
      story.split(' ').map((step) => {
        const [number, stream] = [Number(step[0]), { b: 'bystander', r: 'rewound' }[step[1]]];
        const own = stream
          ? { type: 'settled', stream, clientId: `${stream}-worker` }
          : { type: 'released', number };
        return { key: 'k', at: 100 * number, position: 10 * number, ...own, ...changes[step] };
      }),
    );
    checker.judge(witness.acknowledgedUpTo());
    return problems;
  }

  test.for([
    ['1 1b 1r 2 2r 2b', {}],
    ['1 2 1b 2b 1r 2r', {}],
    ['1r 2 2b 2r', { givenUpTo: 1 }],
  ])('%s is accepted with %j', ([story, options]) => {
    expect(problemsWith(story, options)).toEqual([]);
  });

  // biome-ignore format: a row to a line
  test.for([
    ['2 2b 2r', '1 is not in the history'],
    ['1 1b 1r', '2 is not in the history', { givenUpTo: 1 }],
    ['1 1 1b 1r 2 2b 2r', '1 is in the history after 1'],
    ['2 1 1b 1r 2b 2r', '1 is in the history after 2'],
    ['1 1b 1r 2 2b 2r 3', 'never sent'],
    ['1 1b 2 2b 2r', '0 settlements in rewound'],
    ['1 1b 1b 1r 2 2b 2r', '2 settlements in bystander'],
    ['1b 1 1r 2 2b 2r', 'before it is released'],
    ['1 1b 1r 2 2b 2r', 'not settled by another', { changes: { '2b': { clientId: 'another' } } }],
    ['1 1b 1r 2 2b 2r 2r!', 'not replayed to', { changes: { '2r!': { replayed: true } } }],
    ['1 1b 1r 2 2b 2r', 'another position', { changes: { 2: { position: 21 } } }],
  ])('%s is refused with "%s"', ([story, problem, options]) => {
    expect(problemsWith(story, options)).toContainEqual(expect.stringContaining(problem));
  });
});

describe('a replay from message 2', () => {
  /**
   * `[` is the request, `|` its answer and `]` the replay's end. `r2` is 2 replayed, and `2!` is work that was cut off.
   * Each delivery has a higher position, unless `=` keeps it or `<` lowers it. `?` names a wrong original position.
   */
  function problemsWith(story, { givenUpTo = 0, ...own } = {}) {
    const { witness, deliver } = witnessOf(6);
    witness.key('k').givenUpTo = givenUpTo;
    const replayed = story.match(/r\d(?!=)/g)?.length ?? 0;
    const replay = {
      since: 200,
      releasedAt: (_, number) => 100 * number,
      slackMs: 0,
      total: replayed,
      replayed,
      stillWaiting: 0,
      ...own,
    };
    let position = 1000;
    for (const step of story.split(' ')) {
      const moment = { '[': 'askedAt', '|': 'begunAt', ']': 'endedAt' }[step];
      if (moment) {
        replay[moment] = witness.now();
        continue;
      }
      const number = Number(/\d/.exec(step));
      if (!step.includes('=')) position += step.includes('<') ? -1 : 2;
      const replayOf = step.startsWith('r') ? 10 * number + Number(step.includes('?')) : undefined;
      deliver('rewound', number, { position, replayOf, isCut: step.includes('!') });
    }
    const problems = [];
    new ReplayChecker(witness, (problem) => problems.push(problem)).judge(
      story.includes('[') ? replay : undefined,
    );
    return problems;
  }

  test.for([
    ['1 2 2= 3', {}],
    ['1 2 3 [ | r2 r3 ] 4', {}],
    ['1 2 3 [ r2 | r3! r3= 4 ] 5', {}],
    ['1 2 3 [ | 4 r2 r3 r4 ] 5', {}],
    ['1 2 3 4! [ | r2 r3 ] 4 5', {}],
    ['1 2 3 4 [ | r2 r3 ] 4 5', {}],
    ['1 2! [ | ] 2 3', {}],
    ['1 2 3 [ | r3 ] 4', { slackMs: 10 }],
    ['1 2 3 [ | ] 4', { keys: ['other'] }],
    ['1 2 3 4 5 [ | r2 ] r3 6', { isCancelled: true }],
    ['1 2 3 4 [ | r4 ] 5', { givenUpTo: 3 }],
    ['1 2 3 4 [ | r2 r4 ] 5', { givenUpTo: 3, isOvertaken: true }],
  ])('%s is accepted with %j', ([story, options]) => {
    expect(problemsWith(story, options)).toEqual([]);
  });

  // biome-ignore format: a row to a line
  test.for([
    ['1 2 3 [ | ] 4', 'was not replayed'],
    ['1 2 3 [ | r3 ] 4', 'not the first'],
    ['1 2 3 [ | r1 r2 r3 ] 4', 'from before the replay'],
    ['1 2 3 4 [ | r2 r4 ] 5', 'leaves some out'],
    ['1 2 3 4 [ | r2 r4 ] 5', 'leaves some out', { givenUpTo: 3 }],
    ['1 2 3 4 [ | r2 r4 ] 5', 'never full', { isOvertaken: true }],
    ['1 2 3 [ | r2 r3 r2 r3 ] 4', 'replayed out of order'],
    ['1 2 3 [ | r2 ] 4', 'cuts the replay short'],
    ['1 2 3 [ | r2 r3 4 r4 ] 5', 'outside a replay'],
    ['1 2 r2 3', 'outside a replay'],
    ['1 2 3 [ | r2 r3 ] 4', 'outside a replay', { keys: ['other'] }],
    ['1 2 [ | 3 4 r2 r3 r4 ] 5', 'only after 2 that were waiting'],
    ['1 2 3 [ | r2< r3 ] 4', 'lower position'],
    ['1 2 3 [ | r2 r3 ] 4<', 'lower position'],
    ['1 2 3 [ | r2 r3= ] 4', 'same position'],
    ['1 2 3 [ | r2 r3? ] 4', 'wrong original position'],
    ['1 2 3 [ | 2 3 ] 4', 'is out of order'],
    ['1 2 3 [ | r2 r3 ] 5', 'is out of order'],
    ['1 2 2 3', 'is out of order'],
    ['1 2 3! [ | r2 r3 ] 4', 'never settled'],
    ['1 2 3! [ | r2 ] 4', 'before 3 was settled', { isCancelled: true }],
    ['1 2 3 [ | r2 r3 ] 3 4', 'waited too'],
    ['1 2 3 [ | r2 ] r3 4', 'after the replay has ended'],
    ['1 2 3 4 [ | ] r2 r3 5', 'after the replay has ended', { isCancelled: true }],
    ['1 2 3 [ | r2 r3 ] 4', 'a replay counts', { replayed: 3, total: 3 }],
    ['1 2 3 [ | r2 r3 ] 4', 'a replay counts', { total: 3 }],
  ])('%s is refused with "%s"', ([story, problem, options]) => {
    expect(problemsWith(story, options)).toContainEqual(expect.stringContaining(problem));
  });
});

test('work that is under way at one judgement counts as finished at the next', () => {
  const { witness, deliver } = witnessOf(2);
  const problems = [];
  const checker = new ReplayChecker(witness, (problem) => problems.push(problem));
  const subject = { stream: 'rewound', key: 'k', number: 1, work: 0 };
  witness.record({ type: 'started', ...subject, position: 10 });
  checker.judge();
  witness.record({ type: 'settled', ...subject, worker: 'slow' });
  deliver('rewound', 2);
  checker.judge();
  expect(problems).toEqual([]);
});
