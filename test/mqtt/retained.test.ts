import {
  connect,
  createDestination,
  range,
  startCluster,
  subscribe,
  texts,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const RETAIN = { retain: true };

await (await connect(a)).publish('end', 'marker', RETAIN);

/** What a new subscription is given. A live marker could overtake that, but a second subscription's cannot. */
async function retainedOn(node, root) {
  const subscriber = await subscribe(node, `${root}/#`);
  await subscriber.subscribe('end');
  return subscriber.inbox.before(({ text }) => text === 'marker');
}

test('after a burst of retained values every node returns the last', async () => {
  const root = uniqueName('root');
  await (await connect(a)).publishAll(`${root}/x`, range(1, 200), RETAIN);
  for (const node of [a, b]) {
    expect(await retainedOn(node, root)).toMatchObject([{ topic: `${root}/x`, text: '200', retain: true }]);
  }
});

test('a wildcard is given each matching retained topic', async () => {
  const root = uniqueName('root');
  const publisher = await connect(a);
  for (const levels of ['/x', '/y/z', '-other/x']) await publisher.publish(root + levels, levels, RETAIN);
  expect(texts(await retainedOn(b, root)).sort()).toEqual(['/x', '/y/z']);
});

test('an empty retained publish clears the topic', async () => {
  const root = uniqueName('root');
  await (await connect(a)).publishAll(`${root}/x`, ['value', ''], RETAIN);
  expect(await retainedOn(b, root)).toEqual([]);
});

test('a live subscriber gets a retained publish without the flag', async () => {
  const topic = uniqueName('topic');
  const subscriber = await connect(b);
  // Retained messages are looked up after SUBACK, and that could already find this one.
  await subscriber.mqtt.subscribeAsync(topic, { qos: 1, rh: 2 });
  await (await connect(a)).publish(topic, 'x', RETAIN);
  expect(await subscriber.inbox.next()).toMatchObject({ text: 'x', retain: false });
});

test('the empty publish that clears a retained topic is not captured', async () => {
  const destination = await createDestination(a);
  const consumer = await subscribe(b, destination.filter());
  await (await connect(a)).publishAll(destination.topic('k'), ['value', '', 'marker'], RETAIN);
  expect(await consumer.textsBefore('marker')).toEqual(['value']);
});
