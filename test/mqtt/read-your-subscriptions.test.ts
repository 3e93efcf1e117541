import {
  connect,
  connectRaw,
  createDestination,
  persistentSession,
  range,
  startCluster,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const ROUNDS = range(1, 25);

test.for([
  ['an exact topic', (topic) => topic, () => ({})],
  ['a wildcard', (topic) => `${topic}/#`, () => ({})],
  ['a shared subscription', (topic) => `$share/pool/${topic}`, () => ({})],
  ["a persistent session's exact topic", (topic) => topic, persistentSession],
  ["a persistent session's wildcard", (topic) => `${topic}/#`, persistentSession],
])('a publish on another node straight after SUBACK honours %s', async ([, filterFor, options]) => {
  const subscriber = await connect(b, options());
  const publisher = await connect(a);
  for (const round of ROUNDS) {
    const topic = uniqueName('topic');
    // Lets the publisher's node learn that nobody listens, which it must then unlearn in time.
    await publisher.publish(topic, 'too early');
    await subscriber.subscribe(filterFor(topic));
    await publisher.publish(topic, round, { qos: round % 2 });
    expect(await subscriber.texts(1)).toEqual([String(round)]);
  }
});

test('a publish on another node straight after PUT is captured', async () => {
  const publisher = await connect(b);
  for (const round of ROUNDS) {
    const destination = await createDestination(a);
    await publisher.publish(destination.topic('k'), round);
    expect((await destination.stats()).accepted).toBe(1);
  }
});

test('a destination can be consumed on another node straight after PUT', async () => {
  const consumer = await connectRaw(b);
  for (const _ of ROUNDS) {
    const destination = await createDestination(a);
    expect((await consumer.subscribe(destination.filter())).granted).toEqual([1]);
  }
});
