import { once } from 'node:events';
import { request } from 'node:http';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { startNode, within } from '@seriatim/testkit/vitest';
import { connectAsync } from 'mqtt';
import { expect, test } from 'vitest';

const STAND_IN = fileURLToPath(new URL('upgrades-as-in-node-26.cjs', import.meta.url));

test.for([
  ['this Node.js', {}],
  ['Node.js 26', { NODE_OPTIONS: `--require "${STAND_IN}"` }],
])('on %s, a PUT that offers HTTP/2 as curl does keeps its body, and WebSocket works', async ([, env]) => {
  const { httpPort } = await startNode({ env, nodeTimeout: '30s' });
  const put = request(`http://127.0.0.1:${httpPort}/api/v1/destinations/offered`, {
    method: 'PUT',
    headers: {
      connection: 'Upgrade, HTTP2-Settings',
      upgrade: 'h2c',
      'http2-settings': 'AAMAAABkAAQCAAAAAAIAAAAA',
      'content-type': 'application/json',
    },
  }).end('{"topics":["offered/#"]}');
  const [response] = await within(once(put, 'response'), () => 'an answer to the PUT');
  expect(await json(response)).toMatchObject({ name: 'offered', topics: ['offered/#'] });

  const client = await connectAsync(`ws://127.0.0.1:${httpPort}/mqtt`, { reconnectPeriod: 0 });
  expect(client.connected).toBe(true);
  await client.endAsync();
});
