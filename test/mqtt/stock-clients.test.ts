import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import {
  connect,
  createDestination,
  findCommand,
  NUMBERED,
  needs,
  numbered,
  run,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const PYTHON = '/usr/bin/python3';
const PAHO_SCRIPT = fileURLToPath(new URL('../paho/round_trip.py', import.meta.url));
const IN_ORDER = ['{"n":1}', '{"n":2}', '{"n":3}'];

test.for(['mqttv311', 'mqttv5'])(
  'mosquitto_pub sends 3 1 2 and mosquitto_sub prints 1 2 3 (%s)',
  async (version, context) => {
    needs(context, 'mosquitto-clients', findCommand('mosquitto_pub') && findCommand('mosquitto_sub'));
    const orders = await createDestination(a, NUMBERED);
    const to = (node) => ['-h', '127.0.0.1', '-p', String(node.port), '-V', version, '-q', '1'];

    const printing = run('mosquitto_sub', [...to(b), '-t', orders.filter(), '-C', '3']);
    for (const n of [3, 1, 2]) {
      const sent = await run('mosquitto_pub', [
        ...to(a),
        '-t',
        orders.topic('k'),
        '-m',
        JSON.stringify({ n }),
      ]);
      expect(sent).toMatchObject({ code: 0, stderr: [] });
    }
    expect(await printing).toMatchObject({ code: 0, stdout: IN_ORDER });
  },
);

describe.for([4, 5])('at protocol level %i', (protocolVersion) => {
  test('Python Paho sends 3 1 2 and is handed 1 2 3', async (context) => {
    needs(
      context,
      'python3-paho-mqtt',
      existsSync(PYTHON) && (await run(PYTHON, ['-c', 'import paho.mqtt'])).code === 0,
    );
    const orders = await createDestination(a, NUMBERED);
    const args = [protocolVersion, a.port, b.port, orders.topic('k'), orders.filter()].map(String);
    expect(await run(PYTHON, [PAHO_SCRIPT, ...args])).toMatchObject({ code: 0, stdout: IN_ORDER });
  });

  test('MQTT.js sends 3 1 2 and is handed 1 2 3', async () => {
    const orders = await createDestination(a, NUMBERED);
    const consumer = await subscribe(b, orders.filter(), { protocolVersion });
    const publisher = await connect(a, { protocolVersion });
    await publisher.publishAll(orders.topic('k'), numbered(3, 1, 2));
    expect(await consumer.texts(3)).toEqual(IN_ORDER);
  });
});
