import { connect, createDestination, startCluster, subscribe } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

test.for([
  ['topic:2', 'json:n', '{"n":1}', 'y'],
  ['clientId', 'json:n', '{"n":"1"}', 'sensor-9'],
  ['property:order', 'property:version', 'not JSON', 'from-property'],
  ['json:a.b[1].c', 'json:a.n', '{"a":{"n":1,"b":[{},{"c":"deep"}]}}', 'deep'],
  ['json:id', 'topic:3', '{"id":12345678901234567890123}', '12345678901234567890123'],
  ['xml:/order/id', 'xml:/order/n', '<order><id>A&amp;B</id><n>1</n></order>', 'A&B'],
])('the key is read from %s and the number from %s', async ([key, sequence, payload, expected]) => {
  const destination = await createDestination(a, { mode: 'standard', key, sequence });
  const consumer = await subscribe(b, destination.filter());
  const publisher = await connect(a, { clientId: 'sensor-9' });
  const userProperties = { order: 'from-property', version: '1' };
  await publisher.publish(destination.topic('x/y/1'), payload, { properties: { userProperties } });
  expect((await consumer.inbox.next()).properties).toMatchObject({
    'seriatim-key': expected,
    'seriatim-sequence': '1',
  });
});

test("a compound key's parts do not run together", async () => {
  const destination = await createDestination(a, { key: ['json:x', 'json:y'] });
  const consumer = await subscribe(b, destination.filter());
  const payloads = ['', '/', ':', ',', '|', '","'].flatMap((joint) => [
    { x: `a${joint}b`, y: 'c' },
    { x: 'a', y: `b${joint}c` },
  ]);
  await (await connect(a)).publishAll(destination.topic('k'), payloads);
  const keys = (await consumer.inbox.take(payloads.length)).map(
    ({ properties }) => properties['seriatim-key'],
  );
  expect(new Set(keys).size).toBe(payloads.length);
});
