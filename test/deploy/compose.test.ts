import {
  anyPort,
  connect,
  eventually,
  findCommand,
  releaseLater,
  run,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { shipped } from './shipped.js';

test('the Compose stack starts, and puts 3 1 2 in order', { timeout: 900_000 }, async (context) => {
  const docker = findCommand('docker');
  const succeeds = async (...args) => docker && (await run(docker, args)).code === 0;
  if (!((await succeeds('compose', 'version')) && (await succeeds('info')))) {
    console.warn('The Compose smoke test was skipped: there is no Docker engine with Compose here.');
    context.skip('there is no Docker engine');
  }
  const { DockerComposeEnvironment, Wait } = await import('testcontainers');
  const balancer = { port: anyPort() };
  const stack = await new DockerComposeEnvironment(shipped(''), 'docker-compose.yml')
    .withBuild()
    .withEnvironment({ MQTT_PORT: String(balancer.port), HTTP_PORT: String(anyPort()) })
    .withWaitStrategy('node-1-1', Wait.forHealthCheck())
    .up();
  releaseLater(() => stack.down({ removeVolumes: true }));
  const publisher = await eventually(() => connect(balancer));
  await publisher.publishAll(
    'orders/new',
    [3, 1, 2].map((n) => ({ orderId: 'A', version: n, n })),
  );
  expect(await (await subscribe(balancer, '$destination/orders')).numbers(3)).toEqual([1, 2, 3]);
});
