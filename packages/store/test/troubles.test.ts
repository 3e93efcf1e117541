import { expect, test } from 'vitest';
import { Troubles } from '../src/troubles.js';

const DISK = { what: 'the disk is full', over: 'the disk has room', detail: 'MISCONF' };

function watch() {
  const lines = [];
  const say = (_, line) => lines.push(line);
  const troubles = new Troubles({ warn: say, info: say, debug() {} });
  const fail = (call) => troubles.noteFailure('redis', call, DISK, performance.now() - 1000);
  return { lines, troubles, fail };
}

test('a trouble lasts until the calls that met it succeed, whatever others do', () => {
  const { lines, troubles, fail } = watch();
  fail('write');
  troubles.noteSuccess('redis', 'read');
  fail('write');
  expect(troubles.at('redis')).toEqual([DISK]);
  troubles.noteSuccess('redis', 'write');
  expect([troubles.at('redis'), lines]).toEqual([[], [DISK.what, DISK.over]]);
});

test('a trouble that comes and goes is shown each time, and does not fill the log', () => {
  const { lines, troubles, fail } = watch();
  for (let time = 0; time < 5; time++) {
    fail('write');
    expect(troubles.at('redis')).toEqual([DISK]);
    troubles.noteSuccess('redis', 'write');
  }
  expect(lines).toEqual([DISK.what, DISK.over]);
});
