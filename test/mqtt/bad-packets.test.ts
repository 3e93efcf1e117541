import { connectRaw, openRaw, startCluster, subscribe } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [node] = (await startCluster({ nodes: 1 })).nodes;
const bystander = await subscribe(node, 'bystander');

const bytes = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
/** Announces the largest length that MQTT can express. No body follows. */
const LARGEST_LENGTH = 'ff ff ff 7f';

async function expectBystanderUnharmed() {
  await bystander.publish('bystander', 'still here');
  expect(await bystander.texts(1)).toEqual(['still here']);
}

test.for([
  ['a reserved packet type', '00 00'],
  ['a five-byte length', '30 80 80 80 80 01'],
  ['QoS 3', '36 06 0001 61 0001 00'],
  ['packet id 0', '32 06 0001 61 0000 00'],
  ['a topic longer than its packet', '30 04 0009 61 00'],
  ['a topic that is not UTF-8', '30 05 0002 c328 00'],
  ['a topic with NUL', '30 05 0002 6100 00'],
  ['a wildcard in a topic name', '30 04 0001 23 00'],
  ['an unknown property', '30 06 0001 61 02 7f00'],
  ['SUBSCRIBE with the wrong flags', '80 07 0001 00 0001 61 00'],
  ['SUBSCRIBE without a filter', '82 03 0001 00'],
  ['a second CONNECT', '10 0e 0004 4d515454 05 02 0000 00 0001 61'],
])('%s closes that connection only', async ([, hex]) => {
  const offender = await connectRaw(node);
  offender.send(bytes(hex));
  const [farewell] = await offender.closed();
  expect(farewell.cmd).toBe('disconnect');
  expect(farewell.reasonCode).toBeGreaterThan(0x80);
  await expectBystanderUnharmed();
});

test.for([
  [5, [{ cmd: 'disconnect', reasonCode: 0x95 }]],
  [4, []],
])(
  'an oversized packet at protocol level %i is refused before its body is sent',
  async ([protocolVersion, farewell]) => {
    const offender = await connectRaw(node, { protocolVersion });
    offender.send(bytes(`30 ${LARGEST_LENGTH}`));
    expect(await offender.closed()).toMatchObject(farewell);
    await expectBystanderUnharmed();
  },
);

test.for([
  ['an oversized CONNECT', bytes(`10 ${LARGEST_LENGTH}`)],
  ['a PUBLISH', bytes('30 0c 0009 62797374616e646572 00')],
  ['an HTTP request', Buffer.from(`GET / HTTP/1.1\r\nUser-Agent: ${'x'.repeat(80)}\r\n\r\n`)],
])('%s as the first packet closes that connection only', async ([, first]) => {
  const offender = await openRaw(node);
  offender.send(first);
  expect(await offender.closed()).not.toContainEqual(
    expect.objectContaining({ cmd: 'connack', reasonCode: 0 }),
  );
  await expectBystanderUnharmed();
});
