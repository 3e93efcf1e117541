import { writeFileSync } from 'node:fs';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { consume, createAdmin, createProducer } from '@seriatim/client';
import {
  anyPort,
  eventually,
  findCommand,
  NO_FAULTS,
  needs,
  OrderChecker,
  onFreePort,
  Program,
  range,
  releaseLater,
  startNode,
  startRedis,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { compose, shipped } from './shipped.js';

const KEYS = 50;

test('the shipped HAProxy keeps every key in order through a rolling restart', {
  timeout: 120_000,
}, async (context) => {
  needs(context, 'haproxy', findCommand('haproxy'));
  const redis = await startRedis();
  const start = (ports) =>
    startNode({
      redis,
      env: compose.services['node-1'].environment,
      args: [
        '--port',
        ports.mqtt,
        '--http-port',
        ports.http,
        '--agent-port',
        ports.agent,
        '--drain-timeout',
        '5s',
      ].map(String),
    });
  const slots = [];
  for (const _ of range(1, 3)) {
    const slot = await onFreePort(async (mqtt) => {
      const ports = { mqtt, http: anyPort(), agent: anyPort() };
      return { ports, node: await start(ports) };
    });
    slots.push(slot);
  }
  const env = Object.fromEntries(
    slots.flatMap(({ ports }, index) =>
      Object.entries({
        MQTT: `127.0.0.1:${ports.mqtt}`,
        HTTP: `127.0.0.1:${ports.http}`,
        AGENT_PORT: String(ports.agent),
      }).map(([name, value]) => [`NODE_${index + 1}_${name}`, value]),
    ),
  );
  const socket = join(temporaryDirectory(), 'stats');
  writeFileSync(`${socket}.cfg`, `global\n  stats socket ${socket}\n`);
  const { haproxy, url, admin } = await onFreePort(async (mqtt) => {
    const binds = { MQTT_BIND: `127.0.0.1:${mqtt}`, HTTP_BIND: `127.0.0.1:${anyPort()}` };
    expect(Object.keys({ ...env, ...binds }).sort()).toEqual(
      Object.keys(compose.services.haproxy.environment).sort(),
    );
    const program = new Program(
      findCommand('haproxy'),
      ['-W', '-db', '-f', shipped('deploy/haproxy.cfg'), '-f', `${socket}.cfg`],
      {
        env: { ...env, ...binds },
      },
    );
    await program.line(/Loading success/);
    return {
      haproxy: program,
      url: `mqtt://${binds.MQTT_BIND}`,
      admin: createAdmin({ url: binds.HTTP_BIND }),
    };
  });
  // It starts at 64 each. The nodes' own weights add up to about that, since each is asked at another moment.
  await eventually(async () => {
    const answer = await text(
      createConnection(socket).end(
        `${range(1, 3)
          .map((node) => `get weight mqtt/node-${node}`)
          .join(';')}\n`,
      ),
    );
    const weights = [...answer.matchAll(/^(\d+) \(initial 64\)/gm)].map(([, weight]) => Number(weight));
    expect(weights.filter((weight) => weight > 10 && weight < 32)).toHaveLength(3);
  });
  await admin.putDestination('orders', { topics: ['orders/#'], id: 'property:seriatim-id' });

  const checker = new OrderChecker();
  const options = { url, onError() {} };
  const clients = [await createProducer(options)];
  for (const _ of range(1, 6))
    clients.push(
      await consume('orders', (each) => checker.handle(each.key, each.json(), () => sleep(2)), options),
    );
  releaseLater(() => Promise.all(clients.map((client) => client.close())));
  let [rounds, isRestarting] = [0, true];
  const load = (async () => {
    while (isRestarting && rounds < 5000) {
      rounds++;
      for (const key of range(1, KEYS)) checker.sent(`orders/${key}`, rounds);
      await Promise.all([
        sleep(50),
        ...range(1, KEYS).map((key) => clients[0].publish(`orders/${key}`, rounds)),
      ]);
    }
  })();

  for (const [index, { node, ports }] of slots.entries()) {
    await node.stop();
    await haproxy.line(new RegExp(`mqtt/node-${index + 1} is DOWN`));
    await start(ports);
    await haproxy.line(new RegExp(`mqtt/node-${index + 1} is UP`));
    const before = checker.done;
    await eventually(() => checker.done > before + KEYS);
  }
  isRestarting = false;
  await load;
  await eventually(() => checker.done === rounds * KEYS);
  expect(checker.faults).toEqual(NO_FAULTS);
});
