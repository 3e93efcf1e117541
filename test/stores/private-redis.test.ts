import { execFileSync } from 'node:child_process';
import {
  connect,
  createDestination,
  eventually,
  findCommand,
  NUMBERED,
  needs,
  numbered,
  startNode,
  subscribe,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

/** The machine's processes, without those that have ended and wait to be reaped. */
function processes() {
  const lines = execFileSync('ps', ['-A', '-o', 'pid=,ppid=,stat=,comm='], { encoding: 'utf8' })
    .trim()
    .split('\n');
  return lines
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , state]) => !state.startsWith('Z'))
    .map(([pid, parent, , ...command]) => ({
      pid: Number(pid),
      parent: Number(parent),
      command: command.join(' '),
    }));
}

function descendants(pid, all = processes()) {
  return all
    .filter(({ parent }) => parent === pid)
    .flatMap((child) => [child, ...descendants(child.pid, all)]);
}

test.for(['stop', 'kill'])('acknowledged data survives a %s and a restart', async (ending) => {
  const args = ['--data-dir', temporaryDirectory()];
  const first = await startNode({ args });
  const destination = await createDestination(first, NUMBERED);
  await (await connect(first)).publishAll(destination.topic('k'), numbered(1, 3));
  await first[ending]();

  const consumer = await subscribe(await startNode({ args }), destination.filter());
  await consumer.publish(destination.topic('k'), { n: 2 });
  expect(await consumer.numbers(3)).toEqual([1, 2, 3]);
});

test('Ctrl-C leaves no process behind', async (context) => {
  needs(context, 'ps', findCommand('ps'));
  const node = await startNode({ args: ['--data-dir', temporaryDirectory()] });
  const family = descendants(node.pid);
  expect(family.map(({ command }) => command).join()).toMatch(/redis|valkey/);

  expect(await node.program.end('SIGINT', { group: true })).toEqual({ code: 0, signal: null });
  await eventually(() =>
    expect(processes().filter(({ pid }) => family.some((member) => member.pid === pid))).toEqual([]),
  );
});
