import { onFreePort, range, seriatim, startNode, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { expectWhole, fill } from '../stores/stored-data.js';
import { startLoad } from './load.js';
import { first, today } from './releases.js';

const NODE_COUNT = 3;
/** This node is killed and not stopped, so that the two versions have to clean up after each other. */
const KILLED = 1;

test.for([
  ['upgrading', [first, today]],
  ['upgrading and going back', [first, today, first]],
  ["going back with data that today's nodes stored", [today, first]],
])(
  '%s, one node at a time under load, loses and misorders nothing',
  { timeout: 300_000 },
  async ([, versions]) => {
    const [original, ...later] = versions;
    const redis = await startRedis();
    const start = ({ launcher }, port) =>
      startNode({ redis, launcher, nodeTimeout: '5s', args: ['--port', String(port)] });
    const nodes = await Promise.all(
      range(1, NODE_COUNT).map(() => onFreePort((port) => start(original, port))),
    );
    const filler = await start(original, 0);
    await fill(filler);
    await filler.kill();

    const load = await startLoad(nodes);
    await load.goesOn();
    for (const version of later) {
      for (const [index, node] of nodes.entries()) {
        await (index === KILLED ? node.kill() : node.stop());
        nodes[index] = await start(version, node.port);
        await load.goesOn();
        if (index === 0) await expectStatusOfMixedCluster(nodes);
      }
    }
    await load.finish();
    await expectWhole(nodes[0]);
  },
);

/** An operator may have either version's command, and reach a node of either. */
async function expectStatusOfMixedCluster(nodes) {
  for (const { launcher } of [first, today]) {
    for (const { httpPort } of nodes.slice(0, 2)) {
      const status = seriatim(['status', '--url', `http://127.0.0.1:${httpPort}`], {}, launcher);
      expect((await status.finished()).code, status.describe()).toBe(0);
      for (const { id } of nodes) expect(status.stdout.join('\n')).toContain(id);
    }
  }
}
