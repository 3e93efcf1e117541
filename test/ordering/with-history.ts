// Destinations that keep a history, for the tests of looking it up and of replaying it.
import { connect, createDestination, eventually, subscribe } from '@seriatim/testkit/vitest';
import { expect } from 'vitest';
import { adminOn } from '../integrations/with-library.js';

/** A destination that is keyed by its topic's second level. It is published to through one node, and read through the other. */
export async function withHistory([near, far], given = {}) {
  const settings = { key: 'topic:1', history: {}, ...given };
  const destination = await createDestination(near, settings);
  const { name } = destination;
  const [publisher, admin] = [await connect(near), adminOn(far)];
  const stats = () => admin.stats(name);
  const drained = () => eventually(async () => expect((await stats()).messages).toBe(0));
  const send = (key, ...payloads) => publisher.publishAll(destination.topic(key), payloads);

  return {
    destination,
    name,
    admin,
    publisher,
    send,
    stats,
    drained,
    events: (filter = {}) => admin.history(name, filter).all(),
    change: (changed) =>
      admin.putDestination(name, { topics: [destination.topic('#')], ...settings, ...changed }),
    replay: (request = {}) => admin.replay(name, { since: 'earliest', ...request }),
    finished: (group = 'default') =>
      eventually(async () => {
        const replay = await admin.replayProgress(name, { group });
        expect(replay.state).toBe('finished');
        return replay;
      }),
    /** Has a consumer settle all that a group has, which is `count` messages, and leave. Gives those. */
    async settle(count, group = 'default') {
      const consumer = await subscribe(far, destination.filter(group));
      const messages = await consumer.inbox.take(count);
      await eventually(async () => expect((await stats()).groups[group].backlog).toBe(0));
      await consumer.end();
      return messages;
    },
  };
}

/** A time that is after all that has happened, and before all that will. Redis shares this clock, and reads whole milliseconds. */
export async function nextMoment() {
  const moment = Date.now() + 1;
  await eventually(() => Date.now() > moment);
  return new Date(moment).toISOString();
}

export const positionOf = ({ properties }) => Number(properties['seriatim-position']);

/** Each payload, with `again` after it if it is replayed. */
export const told = (messages) =>
  messages.map(({ text, properties }) => (properties['seriatim-replay-of'] ? `${text} again` : text));

export const again = (...payloads) => payloads.map((payload) => `${payload} again`);

export const ofKey = (messages, key) =>
  messages.filter(({ properties }) => properties['seriatim-key'] === key);

export function expectRisingPositions(messages) {
  const positions = messages.map(positionOf);
  expect(positions).toEqual([...new Set(positions)].sort((x, y) => x - y));
}

/** The value of one of a destination's metrics, or undefined. */
export async function metricOf(node, { name }, metric) {
  const lines = (await node.get('/metrics')).body.split('\n');
  const line = lines.find((each) => each.startsWith(`seriatim_${metric}{destination="${name}"`));
  return line && Number(line.split(' ').at(-1));
}
