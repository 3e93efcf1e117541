import { spread } from '@seriatim/store';
import { connect, startNode, startRedis } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { connectSensor, openSensor, withGateway } from './sensor.js';

test('a sensor whose shard of the sessions is damaged costs no other client its connection', async () => {
  const redis = await startRedis();
  const node = await startNode({ ...withGateway(), redis, nodeTimeout: '20s' });
  const bystander = await connect(node, { clientId: 'bystander' });
  expect(spread('bystander', 16)).not.toBe(spread('sleeper', 16));
  const key = `seriatim:{sessions:${spread('sleeper', 16)}}:clients`;
  await redis.client.set(key, 'damaged');
  (await openSensor(node)).send({ type: 'pingreq', clientId: 'sleeper' });
  await node.program.line(/dropped an MQTT-SN packet/);

  await bystander.publish('elsewhere', 'goes on');
  await redis.client.del(key);
  await connectSensor(node, { clientId: 'sleeper' });
});
