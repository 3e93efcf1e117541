// A replay rewinds a group: what it is given, in which order, and what the API says of it.
import { createAdmin } from '@seriatim/client';
import { describeReplay, summaryOf, timelineOf } from '@seriatim/client/diagnosis';
import {
  createDestination,
  eventually,
  Inbox,
  NUMBERED,
  numbered,
  numbers,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { consumerOn } from '../integrations/with-library.js';
import {
  again,
  expectRisingPositions,
  metricOf,
  nextMoment,
  ofKey,
  positionOf,
  told,
  withHistory,
} from './with-history.js';

const { nodes } = await startCluster();
const [a, b] = nodes;

/** A destination whose default group has settled these payloads of the key `k`. */
async function settled(payloads, settings) {
  const kit = await withHistory(nodes, settings);
  await kit.send('k', ...payloads);
  return { ...kit, originals: await kit.settle(payloads.length) };
}

/** All that a new consumer gets of `k`, up to a marker that is published now. */
async function restOf({ destination, send }, group) {
  await send('k', 'end');
  return (await subscribe(a, destination.filter(group))).inbox.before(({ text }) => text === 'end');
}

describe('a replay', () => {
  test.for([
    ['fifo', {}, [3, 1, 2]],
    ['standard', NUMBERED, [1, 2, 3]],
    ['best-effort', { ...NUMBERED, mode: 'best-effort', window: '300ms' }, [1, 2, 3]],
  ])(
    'in %s mode gives the old messages in their order, then what waited, then what comes',
    async ([, settings, order]) => {
      const { destination, send, replay, finished, drained, stats, originals } = await settled(
        numbered(3, 1, 2),
        settings,
      );
      await send('k', { n: 4 });
      await destination.until('k', 'ready');
      expect(await replay()).toMatchObject({
        state: 'running',
        since: 'earliest',
        total: 4,
        replayed: 0,
        warnings: [],
      });
      await send('k', { n: 5 });

      const messages = await (await subscribe(a, destination.filter())).inbox.take(5);
      expect(numbers(messages)).toEqual([...order, 4, 5]);
      expect(messages.map(({ properties }) => properties['seriatim-replay-of'])).toEqual([
        ...originals.map(({ properties }) => properties['seriatim-position']),
        undefined,
        undefined,
      ]);
      expectRisingPositions([...originals, ...messages]);
      const carried = ({ topic, properties }) => [
        topic,
        properties['seriatim-key'],
        properties['seriatim-sequence'],
      ];
      expect(messages.slice(0, 3).map(carried)).toEqual(originals.map(carried));
      expect(await finished()).toMatchObject({ total: 4, replayed: 3, stillWaiting: 1, isOvertaken: false });
      await drained();
      expect(await stats()).toMatchObject({ accepted: 5, bytes: 0, groups: { default: { backlog: 0 } } });
    },
  );

  test('rewinds every key of every partition', async () => {
    const { destination, send, settle, replay, finished } = await withHistory(nodes, { partitions: 4 });
    const keys = range(1, 20).map(String);
    const sendAll = (...payloads) => Promise.all(keys.map((key) => send(key, ...payloads)));
    await sendAll(...range(1, 10));
    const originals = await settle(200);
    await sendAll(11);
    await replay();
    const [consumer] = await Promise.all([subscribe(a, destination.filter()), sendAll(12)]);
    const messages = await consumer.inbox.take(240);
    for (const key of keys) {
      expect(told(ofKey(messages, key))).toEqual([...again(...range(1, 10)), '11', '12']);
      expectRisingPositions(ofKey([...originals, ...messages], key));
    }
    expect(await finished()).toMatchObject({ total: 220, replayed: 200, stillWaiting: 20 });
  });

  test('begins at since, and takes only the given keys', async () => {
    const kit = await settled([1]);
    const since = await nextMoment();
    await kit.send('k', 2, 3);
    await kit.send('other', 1);
    await kit.settle(3);
    expect(await kit.replay({ since, keys: ['k', 'unknown'] })).toMatchObject({
      since,
      keys: ['k', 'unknown'],
      total: 2,
    });
    await kit.send('other', 2);
    const consumer = await subscribe(a, kit.destination.filter());
    await kit.finished();
    const messages = await consumer.inbox.take(3);
    expect([told(ofKey(messages, 'k')), told(ofKey(messages, 'other'))]).toEqual([again(2, 3), ['2']]);
  });

  test("gives only the group's own topics, and no other group notices", async () => {
    const kit = await withHistory(nodes, { groups: { default: {}, audit: {} } });
    await kit.change({ groups: { default: { topics: [kit.destination.topic('k')] }, audit: {} } });
    await kit.send('k', 1);
    await kit.send('k/aside', 2);
    await kit.settle(1);
    const audited = await kit.settle(2, 'audit');
    await kit.send('k', 3);
    const [waiting] = await kit.admin.messages(kit.name, { group: 'audit' }).all();

    expect((await kit.replay()).total).toBe(2);
    expect(told(await restOf(kit))).toEqual(['1 again', '3']);
    const rest = await kit.settle(2, 'audit');
    expect(told(rest)).toEqual(['3', 'end']);
    expect(positionOf(rest[0])).toBe(waiting.position);
    expectRisingPositions([...audited, ...rest]);
    expect((await kit.stats()).groups.audit.replay).toBeUndefined();
  });

  test.for([
    ['settled', 0, [...again(1, 2), '3']],
    ['refused', 0x80, ['1 again', '2', '3']],
  ])('lets a delivery in flight end first, here %s', async ([, reasonCode, expected]) => {
    const { destination, send, replay, finished } = await settled([1], {
      groups: { default: { backoff: '1ms' } },
    });
    await send('k', 2, 3);
    const worker = await subscribeRaw(a, destination.filter());
    const inFlight = await worker.message();
    await replay();
    await send('other', 'marker');
    const marker = await worker.message();
    expect(marker.text).toBe('marker');
    worker.acknowledge(marker);

    worker.acknowledge(inFlight, reasonCode);
    const messages = [];
    for (const _ of expected) {
      messages.push(await worker.message());
      worker.acknowledge(messages.at(-1));
    }
    expect(told(messages)).toEqual(expected);
    expectRisingPositions([inFlight, ...messages]);
    await finished();
  });

  test('loses nothing unsettled that the history does not have', async () => {
    const kit = await withHistory(nodes, { history: undefined });
    await kit.send('k', 1, 2);
    await kit.change({ history: {} });
    await kit.send('k', 3);
    expect((await kit.replay()).total).toBe(1);
    expect(told(await restOf(kit))).toEqual(['1', '2', '3']);
    expect(await kit.finished()).toMatchObject({ replayed: 0, stillWaiting: 1 });
  });

  test('leaves held messages held', async () => {
    const { destination, send, replay, finished } = await settled(numbered(1), NUMBERED);
    await send('k', { n: 3 });
    await replay();
    const consumer = await subscribe(a, destination.filter());
    await finished();
    await send('k', { n: 2 });
    expect(await consumer.numbers(3)).toEqual([1, 2, 3]);
  });

  test('frees a key that had failed, and gives dead letters again', async () => {
    const kit = await withHistory(nodes, { groups: { default: { maxAttempts: 1 } } });
    const { destination } = kit;
    await kit.send('k', 1, 2);
    const broken = await subscribeRaw(a, destination.filter());
    broken.acknowledge(await broken.message(), 0x80);
    await destination.until('k', 'failed');
    await destination.skip('k', 'default');
    broken.acknowledge(await broken.message(), 0x80);
    await destination.until('k', 'failed');
    await broken.end();
    await kit.replay();
    expect(told(await restOf(kit))).toEqual(['1 again', '2']);
  });

  test.for([
    ['retry', [...again(1, 2), '3']],
    ['skip', ['2 again', '3']],
  ])('that fails halts only its key, until a %s', async ([cure, expected]) => {
    const kit = await settled([1, 2], { groups: { default: { maxAttempts: 1 } } });
    const { destination, name, admin } = kit;
    await kit.send('other', 1);
    await kit.settle(1);
    await kit.send('k', 3);
    await kit.replay();
    const worker = await subscribeRaw(a, destination.filter());
    for (const message of [await worker.message(), await worker.message()])
      worker.acknowledge(message, message.properties['seriatim-key'] === 'k' ? 0x80 : 0);
    await destination.until('k', 'failed');
    await destination.until('other', 'idle');
    await worker.end();
    expect(await admin.replayProgress(name)).toMatchObject({ state: 'running', replayed: 1 });

    await admin[cure](name, 'k', { group: 'default' });
    expect(told(await restOf(kit))).toEqual(expected);
    expect((await kit.finished()).replayed).toBe(3);
    expect((await destination.deadLetters()).map(({ payload }) => payload)).toEqual(
      cure === 'skip' ? ['1'] : [],
    );
  });

  test('can be made again, with still higher positions and the same originals', async () => {
    const kit = await settled([1, 2]);
    const rounds = [];
    for (const _ of [1, 2]) {
      await kit.replay();
      const consumer = await subscribe(a, kit.destination.filter());
      rounds.push(await consumer.inbox.take(2));
      await kit.finished();
      await consumer.end();
    }
    expectRisingPositions([...kit.originals, ...rounds.flat()]);
    for (const round of rounds)
      expect(round.map(({ properties }) => Number(properties['seriatim-replay-of']))).toEqual(
        kit.originals.map(positionOf),
      );
    const [story] = timelineOf(await kit.events({ key: 'k' })).filter(({ kind }) => kind === 'story');
    expect(story.rounds.map(({ replayed, outcome }) => [replayed, outcome])).toEqual([
      [false, 'settled'],
      [true, 'settled'],
      [true, 'settled'],
    ]);
  });

  test('gives a redriven message only at its original place', async () => {
    const kit = await withHistory(nodes, {
      groups: { default: { maxAttempts: 1, onFailure: 'dead-letter' } },
    });
    const { name, admin } = kit;
    await kit.send('k', 1, 2);
    await admin.nack((await admin.claim(name))[0].token, 'broken');
    await admin.redrive(name);
    expect(told(await kit.settle(2))).toEqual(['2', '1']);
    expect((await kit.replay()).total).toBe(2);
    expect(told(await restOf(kit))).toEqual(again(1, 2));
  });

  test('runs in two groups at once, each at its own pace', async () => {
    const kit = await settled([1, 2], { groups: { default: {}, audit: {} } });
    await kit.settle(2, 'audit');
    await Promise.all([kit.replay(), kit.replay({ group: 'audit' })]);
    expect(told(await restOf(kit, 'audit'))).toEqual(again(1, 2));
    await kit.finished('audit');
    expect(await kit.admin.replayProgress(kit.name)).toMatchObject({ state: 'running', replayed: 0 });
    expect(told(await kit.settle(3))).toEqual([...again(1, 2), 'end']);
  });

  test('of nothing finishes without a consumer', async () => {
    const kit = await settled([1]);
    expect((await kit.replay({ since: await nextMoment() })).total).toBe(0);
    expect((await kit.finished()).replayed).toBe(0);
    expect(await restOf(kit)).toEqual([]);
  });

  test('waits while its group is paused', async () => {
    const { destination, name, admin, replay } = await settled([1]);
    await admin.pause(name);
    await replay();
    expect(await admin.claim(name)).toEqual([]);
    const consumer = await subscribe(a, destination.filter());
    await admin.resume(name);
    expect(told(await consumer.inbox.take(1))).toEqual(again(1));
  });
});

describe('a replayed message', () => {
  test('reaches the library with replayOf, by token, and a publisher cannot forge that', async () => {
    const { destination, publisher, replay, finished, drained } = await withHistory(nodes, {
      groups: { default: { ack: 'explicit', backoff: '1ms' } },
    });
    const inbox = new Inbox();
    await consumerOn(a, destination, (delivery) => {
      inbox.push(delivery);
      if (delivery.replayOf !== undefined && delivery.attempt === 1) throw new Error('once more');
    });
    const userProperties = { own: 'kept', 'seriatim-replay-of': '1' };
    await publisher.publish(destination.topic('k'), 'x', { properties: { userProperties } });
    const original = await inbox.next();
    expect(original.replayOf).toBeUndefined();
    await drained();
    await replay();
    const [first, second] = await inbox.take(2);
    expect(first).toMatchObject({ replayOf: original.position, attempt: 1, properties: { own: 'kept' } });
    expect(first.position).toBeGreaterThan(original.position);
    expect(second).toMatchObject({ replayOf: original.position, attempt: 2, position: first.position });
    await finished();
  });

  test('can be claimed over HTTP, after a claim that was open has ended', async () => {
    const { name, admin, send, replay, finished, originals } = await settled([1]);
    const claim = async () => (await admin.claim(name, { wait: '10s' }))[0];
    await send('k', 2, 3);
    const open = await claim();
    await replay();
    expect(await admin.claim(name)).toEqual([]);
    await admin.ack(open.token);
    for (const [payload, replayOf] of [['1', positionOf(originals[0])], ['2', open.position], ['3']]) {
      const claimed = await claim();
      expect([claimed.payload, claimed.replayOf, claimed.properties['seriatim-replay-of']]).toEqual([
        payload,
        replayOf,
        replayOf?.toString(),
      ]);
      await admin.ack(claimed.token);
    }
    await finished();
  });

  test('follows a run that was in flight', async () => {
    const { destination, send, replay, finished, drained } = await settled([1], {
      groups: { default: { inFlightPerKey: 2 } },
    });
    await send('k', 2, 3, 4, 5);
    const worker = await subscribeRaw(a, destination.filter());
    const run = [await worker.message(), await worker.message()];
    await replay();
    for (const message of run) worker.acknowledge(message);
    const messages = [];
    for (const _ of range(1, 5)) {
      messages.push(await worker.message());
      worker.acknowledge(messages.at(-1));
    }
    expect(told(messages)).toEqual([...again(1, 2, 3), '4', '5']);
    expectRisingPositions([...run, ...messages]);
    await finished();
    await drained();
  });

  test("takes the group's routes again, and is a new message to the next stage", async () => {
    const next = await createDestination(a);
    const later = await subscribe(b, next.filter());
    const { destination, replay, finished, drained } = await settled([1, 2], {
      groups: { default: { routes: [{ to: next.name }] } },
    });
    await replay();
    await subscribe(a, destination.filter());
    const messages = await later.inbox.take(4);
    expect(told(messages)).toEqual(['1', '2', '1', '2']);
    expectRisingPositions(messages);
    await finished();
    await drained();
  });

  test('has not expired, though the original would have', async () => {
    const kit = await withHistory(nodes);
    const consumer = await subscribe(a, kit.destination.filter());
    await kit.publisher.publish(kit.destination.topic('k'), 1, { properties: { messageExpiryInterval: 2 } });
    const sentAt = Date.now();
    await eventually(() => Date.now() > sentAt + 2000);
    await kit.replay();
    expect(told(await consumer.inbox.take(2))).toEqual(['1', '1 again']);
  });
});

describe('cancelling', () => {
  test('lets the delivery in flight end, drops the rest, and goes on with what waited', async () => {
    const kit = await settled([1, 2, 3]);
    const { destination, name, admin } = kit;
    await kit.send('k', 4);
    const { id } = await kit.replay();
    const worker = await subscribeRaw(a, destination.filter());
    const inFlight = await worker.message();
    expect(await admin.cancelReplay(name)).toMatchObject({
      id,
      state: 'cancelled',
      endedAt: expect.any(String),
    });
    worker.acknowledge(inFlight);
    const waited = await worker.message();
    worker.acknowledge(waited);
    expect(told([inFlight, waited])).toEqual(['1 again', '4']);
    expectRisingPositions([inFlight, waited]);
    await kit.drained();
    await worker.end();
    expect(await admin.cancelReplay(name)).toMatchObject({ id, state: 'cancelled' });

    expect((await kit.replay()).id).not.toBe(id);
    expect(told(await restOf(kit))).toEqual(again(1, 2, 3, 4));
  });

  test('frees a key that a replayed message has halted', async () => {
    const kit = await settled([1], { groups: { default: { maxAttempts: 1 } } });
    await kit.send('k', 2);
    await kit.replay();
    await kit.admin.nack((await kit.admin.claim(kit.name, { wait: '10s' }))[0].token, 'broken');
    await kit.destination.until('k', 'failed');
    await kit.admin.cancelReplay(kit.name);
    expect(told(await restOf(kit))).toEqual(['2']);
  });
});

describe('a new group', () => {
  test('starts with the next message, at the earliest one, or at a time', async () => {
    const kit = await settled([1]);
    const from = await nextMoment();
    await kit.send('k', 2);
    const groups = { default: {}, plain: {}, all: { from: 'earliest' }, recent: { from } };
    await kit.change({ groups });
    await kit.send('k', 3);
    const firstOf = async (group, count) => {
      const consumer = await subscribe(a, kit.destination.filter(group));
      return { consumer, messages: told(await consumer.inbox.take(count)) };
    };
    expect((await firstOf('plain', 1)).messages).toEqual(['3']);
    expect((await firstOf('recent', 2)).messages).toEqual(['2 again', '3']);
    const { consumer, messages } = await firstOf('all', 3);
    expect(messages).toEqual([...again(1, 2), '3']);

    const { id } = await kit.finished('all');
    await kit.change({ groups, maxMessages: 1000 });
    await kit.send('k', 4);
    expect(await consumer.texts(1)).toEqual(['4']);
    expect((await kit.finished('all')).id).toBe(id);
  });

  test.for([
    [{ groups: { late: { from: 'earliest' } } }, /from.*history/],
    [{ history: {}, groups: { late: { from: 'yesterday' } } }, /from/],
  ])('is refused with %j', async ([settings, cause]) => {
    expect(await a.api('PUT', '/destinations/refused', { topics: ['refused'], ...settings })).toMatchObject({
      status: 400,
      body: { detail: expect.stringMatching(cause) },
    });
  });
});

describe('the API', () => {
  test('counts first without changing anything, and warns if since is older than the history', async () => {
    const kit = await settled([1, 2]);
    const { name, admin } = kit;
    const [{ at: oldestAt }] = await kit.events();
    const plan = await admin.previewReplay(name, { since: 'earliest' });
    expect(plan).toEqual({ since: 'earliest', total: 2, oldestAt, warnings: [] });
    const since = new Date('2020-01-01T00:00:00Z');
    const tooOld = { since: since.toISOString(), total: 2, warnings: [expect.stringMatching(/history/)] };
    expect(await admin.previewReplay(name, { since })).toMatchObject(tooOld);
    await expect(admin.replayProgress(name)).rejects.toMatchObject({ status: 404 });
    await expect(admin.cancelReplay(name)).rejects.toMatchObject({ status: 404 });
    expect(await admin.claim(name)).toEqual([]);
    expect(await kit.replay({ since })).toMatchObject(tooOld);
  });

  test('shows progress in its route, the stats and the metrics, and who did it in the changes and the history', async () => {
    const { destination, name, admin, stats, events } = await settled([1, 2, 3]);
    const since = '2020-01-01T00:00:00.000Z';
    const { status, headers, body } = await a.api(
      'POST',
      `${destination.path}/groups/default/replay`,
      { since, keys: ['k'] },
      { 'seriatim-user': 'ada' },
    );
    expect([status, headers.location]).toEqual([202, `/api/v1${destination.path}/groups/default/replay`]);
    expect(body).toMatchObject({ by: 'ada at 127.0.0.1', startedAt: expect.stringMatching(/^\d{4}-.*Z$/) });
    await admin.ack((await admin.claim(name, { wait: '10s' }))[0].token);

    const { keys, ...progress } = await admin.replayProgress(name);
    expect([keys, describeReplay(progress)]).toEqual([['k'], 'running: 1 of 3 messages replayed']);
    expect((await stats()).groups.default.replay).toEqual(progress);
    const metrics = () =>
      Promise.all(
        ['running', 'messages', 'done_messages', 'overtaken'].map((each) =>
          metricOf(b, destination, `group_replay_${each}`),
        ),
      );
    expect(await metrics()).toEqual([1, 3, 1, 0]);
    await createAdmin({ url: `http://127.0.0.1:${b.httpPort}`, user: 'bo' }).cancelReplay(name);
    expect(await metrics()).toEqual([0, 3, 1, 0]);

    const changes = (await admin.changes().all()).filter((change) => change.name === name).slice(1);
    expect(changes.map(({ by, detail }) => [by, summaryOf(detail)])).toEqual([
      ['ada at 127.0.0.1', `replayed 1 key to default since ${since}`],
      ['bo at 127.0.0.1', 'cancelled the replay to default'],
    ]);
    expect((await events()).filter(({ by }) => by)).toMatchObject([
      { type: 'replay', group: 'default', since, by: 'ada at 127.0.0.1' },
      { type: 'replay-cancelled', group: 'default', by: 'bo at 127.0.0.1' },
    ]);
  });

  test('starts one of two replays that are asked for at once, and refuses a change of shape meanwhile', async () => {
    const kit = await settled([1]);
    const path = `${kit.destination.path}/groups/default/replay`;
    const answers = await Promise.all(nodes.map((node) => node.api('POST', path, { since: 'earliest' })));
    expect(answers.map(({ status }) => status).sort()).toEqual([202, 409]);
    await expect(kit.change({ partitions: 2 })).rejects.toMatchObject({
      status: 409,
      message: expect.stringMatching(/replay/),
    });
    expect(told(await restOf(kit))).toEqual(again(1));
  });

  test('warns that what came before a change of partitions can be looked up, but not replayed', async () => {
    const kit = await settled([1]);
    await kit.change({ partitions: 3 });
    await kit.send('k', 2);
    await kit.settle(1);
    expect((await kit.events({ key: 'k' })).flatMap(({ payload }) => payload ?? [])).toEqual(['1', '2']);
    expect(await kit.replay()).toMatchObject({ total: 1, warnings: [expect.stringMatching(/partitions/)] });
    expect(told(await restOf(kit))).toEqual(again(2));
  });

  test('refuses a destination without history, and names that do not exist', async () => {
    const { name, admin, replay, change } = await withHistory(nodes, { history: undefined });
    await expect(replay()).rejects.toMatchObject({ status: 409, message: expect.stringMatching(/history/) });
    await change({ history: {} });
    for (const group of ['absent', 'constructor']) {
      await expect(replay({ group })).rejects.toMatchObject({ status: 404 });
      await expect(admin.replayProgress(name, { group })).rejects.toMatchObject({ status: 404 });
    }
    await expect(admin.replay('absent', { since: 'earliest' })).rejects.toMatchObject({ status: 404 });
  });

  test.for([
    ['no since', {}, /since.*required/],
    ['a word for since', { since: 'yesterday' }, /since.*earliest, or a time/],
    ['a number for since', { since: 1_700_000_000_000 }, /since.*earliest, or a time/],
    ['a time without an offset', { since: '2026-01-31T09:30:00' }, /since.*offset/],
    ['no keys', { since: 'earliest', keys: [] }, /keys/],
    ['an empty key', { since: 'earliest', keys: [''] }, /keys.*1 to 1,024 bytes/],
    ['too many keys', { since: 'earliest', keys: range(0, 1000).map(String) }, /keys.*1,?000/],
    ['key for keys', { since: 'earliest', key: 'k' }, /key/],
  ])('refuses %s, and names the cause', async ([, body, cause]) => {
    const destination = await createDestination(a, { history: {} });
    expect(await destination.post('groups/default/replay', body)).toMatchObject({
      status: 400,
      body: { detail: expect.stringMatching(cause) },
    });
  });
});
