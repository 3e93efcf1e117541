import {
  connect,
  createDestination,
  eventually,
  range,
  spawnNode,
  startNode,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const isRunning = (pid) => {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
};
const workersOf = (node) => node.logs.filter(({ msg }) => msg === 'ready');

test('workers share the ports and a private Redis, are replaced, and stop together', async () => {
  const node = await startNode({ id: 'many', args: ['--workers', '2'] });
  await node.program.line(/all workers are ready/);
  expect(workersOf(node)).toMatchObject([
    { node: 'many-1', port: node.port, httpPort: node.httpPort },
    { node: 'many-2', port: node.port, httpPort: node.httpPort },
  ]);
  const listeners = [];
  for (const _ of range(1, 4)) listeners.push(await subscribe(node, 'news'));
  await (await connect(node)).publish('news', 'to all');
  for (const listener of listeners) expect(await listener.texts(1)).toEqual(['to all']);

  process.kill(workersOf(node)[0].pid, 'SIGKILL');
  await eventually(() => expect(workersOf(node)).toHaveLength(3));
  expect(listeners.filter(({ connected }) => connected)).toHaveLength(2);
  await eventually(() => createDestination(node));

  await node.stop();
  expect(workersOf(node).filter(({ pid }) => isRunning(pid))).toEqual([]);
});

test('a port that is taken stops all workers, and is reported once', async () => {
  const { port } = await startNode();
  const failing = spawnNode({ args: ['--workers', '3', '--port', String(port)] });
  expect((await failing.finished()).code).toBe(1);
  expect(failing.stderr.filter((line) => line.includes('the port is taken'))).toHaveLength(1);
});
