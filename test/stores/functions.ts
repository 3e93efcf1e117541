// What the tests of Redis Functions look at on a server, and the traffic that they send.
import {
  createDestination,
  eventually,
  NO_FAULTS,
  OrderChecker,
  publishWithFailover,
  range,
  startWorker,
} from '@seriatim/testkit/vitest';
import { expect } from 'vitest';

const KEYS = range(1, 20).map((number) => `k${number}`);

/** How often a server has run a command without an error, and how often it has been sent it. */
export async function countOf({ client }, command) {
  const line = (await client.info('commandstats'))
    .split('\r\n')
    .find((each) => each.startsWith(`cmdstat_${command}:`));
  const field = (name) => Number(new RegExp(`[:,]${name}=(\\d+)`).exec(line ?? '')?.[1] ?? 0);
  return { ran: field('calls') - field('failed_calls'), sent: field('calls') + field('rejected_calls') };
}

export const librariesOn = async ({ client }) =>
  (await client.call('FUNCTION', 'LIST')).map(([, name]) => name).sort();

export const forbiddenLines = (...nodes) =>
  nodes.flatMap(({ logs }) => logs).filter(({ msg }) => /forbids functions/.test(msg));

/** A destination and its worker. Each `round` sends every key its next number, and waits until all are handled. */
export async function startTraffic(publishing, consuming = publishing, settings = {}) {
  const destination = await createDestination(publishing, { key: 'topic:1', id: 'json:id', ...settings });
  const checker = new OrderChecker();
  await startWorker(consuming, destination.filter(), ({ text }) => {
    const { key, n } = JSON.parse(text);
    return checker.handle(key, n);
  });
  let n = 0;
  async function round() {
    n++;
    for (const key of KEYS) checker.sent(key, n);
    const messages = KEYS.map((key) => ({
      topic: destination.topic(key),
      payload: { id: `${key} ${n}`, key, n },
    }));
    await publishWithFailover(messages, { nodes: [publishing], window: KEYS.length });
    await eventually(() => expect(checker.faults).toEqual(NO_FAULTS));
  }
  await round();
  return { destination, round };
}

/** Goes on with the traffic until a server runs a partition's calls as functions. */
export async function untilFunctionsRun(server, { round }) {
  await eventually(async () => {
    await server.client.config('RESETSTAT');
    await round();
    expect(await librariesOn(server)).toContainEqual(expect.stringMatching(/^seriatim_partition_/));
    expect((await countOf(server, 'fcall')).ran).toBeGreaterThan(0);
    expect((await countOf(server, 'evalsha')).sent).toBe(0);
  });
}
