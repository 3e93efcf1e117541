import { expect, test } from 'vitest';
import { readOptions } from '../src/options.js';

const read = (line) => readOptions(line.split(' ').filter(Boolean));
const names = ({ workloads }) => workloads.map(({ name }) => name);

test('the flags and names of the first release still work', () => {
  const options = read(
    '--workloads fifo,standard,two-nodes,sessions,fan-out,latency,hot-key,large --peers mosquitto,aedes,groupmq ' +
      '--growth none --messages 1000 --repeats 2 --publish-window 3 --consume-window 4 --backlog 5 ' +
      '--chart a.svg --skip-goals --skip-failover',
  );
  expect(names(options).join()).toBe('pool,shuffled,two-nodes,sessions,fan-out,trickle,hot,large');
  expect(options).toMatchObject({
    plan: { messages: 1000, rounds: 2, windows: { publish: 3, consume: 4, backlog: 5 } },
    ...{ growth: [], chart: 'a.svg', goals: false, failover: false, memory: false },
  });
});

test('without flags everything runs, and --only leaves out all that is not named', () => {
  expect(read('')).toMatchObject({
    cluster: true,
    goals: true,
    failover: true,
    memory: true,
    growth: { length: 4 },
    history: { length: 4 },
  });
  expect(read('--only all')).toMatchObject({ workloads: { length: 11 }, memory: true, cluster: false });
  const options = read('--only hot,pool');
  expect(names(options)).toEqual(['hot', 'pool']);
  expect(options).toMatchObject({ goals: false, failover: false, memory: false, growth: [], history: [] });
  expect(options.peers.size).toBe(0);
  expect([...read('--only pool --peers mosquitto').peers.keys()]).toEqual(['mosquitto']);
});

test('--against may be repeated', () => {
  expect(read('--against a --against b').against).toEqual(['a', 'b']);
});

test.for([
  ['--only poll', '--only has no "poll". It has: pool, '],
  ['--peers constructor', '--peers has no "constructor"'],
  ['--only pool --workloads hot', 'not both'],
  ['--seconds 0', '--seconds must be above 0'],
  ['--repeats 1.5', '--repeats must be a whole number'],
])('%s is refused', ([line, message]) => {
  expect(() => read(line)).toThrow(message);
});
