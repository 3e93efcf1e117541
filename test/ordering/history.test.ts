// What a destination's history keeps, and how it is looked up.
import { createAdmin } from '@seriatim/client';
import { describeEvent, timelineOf } from '@seriatim/client/diagnosis';
import {
  connect,
  createDestination,
  eventually,
  Inbox,
  NUMBERED,
  numbered,
  range,
  releaseLater,
  startCluster,
  startRelay,
  subscribe,
  subscribeRaw,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { adminOn, consumerOn } from '../integrations/with-library.js';
import { metricOf, nextMoment, positionOf, withHistory } from './with-history.js';

const { nodes } = await startCluster();
const [a, b] = nodes;
const ada = createAdmin({ url: `http://127.0.0.1:${a.httpPort}`, user: 'ada' });
const BY_ADA = 'ada at 127.0.0.1';

const typesOf = (events) => events.map(({ type }) => type);
const only = (type, events) => events.filter((event) => event.type === type);
const payloadsOf = (events) => only('released', events).map(({ payload }) => payload);
const msOf = (time) => Date.parse(time);

describe('keeping', () => {
  test('is off by default, begins when it is set, and ends with its setting', async () => {
    const { name, admin, send, events, stats, change } = await withHistory(nodes, { history: undefined });
    await send('k', 'before');
    await expect(events()).rejects.toMatchObject({ status: 409, message: expect.stringMatching(/history/) });
    expect((await stats()).history).toBeUndefined();
    expect(await metricOf(b, { name }, 'history_bytes')).toBeUndefined();

    await change({ history: {} });
    expect((await admin.destination(name)).history).toEqual({ keep: '7d', maxBytes: '1GB' });
    await send('k', 'during');
    expect(payloadsOf(await events())).toEqual(['during']);

    await change({ history: undefined });
    await expect(events()).rejects.toMatchObject({ status: 409 });
    await change({ history: {} });
    await send('k', 'after');
    expect(payloadsOf(await events())).toEqual(['after']);
    expect(payloadsOf(await events({ key: 'k' }))).toEqual(['after']);
  });

  test("tells a message's story: its publisher, its wait, each group's failures, and who settled it", async () => {
    const { destination, name, admin, events, drained } = await withHistory(nodes, {
      ...NUMBERED,
      groups: { billing: { backoff: '1ms' }, audit: {} },
    });
    const shop = await connect(a, { clientId: `shop-${name}` });
    const began = await nextMoment();
    await shop.publish(
      destination.topic('1001'),
      { n: 2 },
      { properties: { userProperties: { own: 'kept' } } },
    );
    const between = await nextMoment();
    expect(await events()).toEqual([]);
    await shop.publish(destination.topic('1001'), { n: 1 });
    const clerk = `clerk-${name}`;
    await consumerOn(
      b,
      destination,
      ({ sequence, attempt }) => {
        if (sequence === '2' && attempt < 3) throw new Error(`declined ${attempt}`);
      },
      { group: 'billing', clientId: clerk },
    );
    const auditor = await subscribe(a, destination.filter('audit'), { clientId: `auditor-${name}` });
    const [, second] = await auditor.inbox.take(2);
    await drained();

    const [first, story, ...rest] = timelineOf(await events({ key: '1001' }));
    expect([first.released.sequence, rest]).toEqual([1, []]);
    const { released } = story;
    expect(released).toMatchObject({
      key: '1001',
      sequence: 2,
      position: positionOf(second),
      clientId: `shop-${name}`,
      topic: destination.topic('1001'),
      payload: '{"n":2}',
      encoding: 'utf8',
      properties: { own: 'kept' },
    });
    expect([began <= released.acceptedAt, released.acceptedAt < between, between <= released.at]).toEqual([
      true,
      true,
      true,
    ]);
    expect(released.heldMs).toBe(msOf(released.at) - msOf(released.acceptedAt));
    const rounds = Object.fromEntries(story.rounds.map(({ group, events: own }) => [group, own]));
    expect(rounds).toMatchObject({
      billing: [
        { type: 'failed', attempt: 1, reason: 'declined 1', clientId: clerk },
        { type: 'failed', attempt: 2, reason: 'declined 2', clientId: clerk },
        { type: 'settled', attempt: 3, clientId: clerk },
      ],
      audit: [{ type: 'settled', attempt: 1, clientId: `auditor-${name}` }],
    });
    expect(describeEvent(rounds.billing[0])).toMatch(
      /^Consumer clerk-\S+ of group billing failed .* on attempt 1: declined 1\.$/,
    );
    expect((await admin.history(name).page()).oldestAt).toBe(first.released.at);
  });

  test.for([
    ['fifo', {}, [3, 1, 2]],
    ['standard', NUMBERED, [1, 2, 3]],
    ['best-effort', { ...NUMBERED, mode: 'best-effort', window: '300ms' }, [1, 2, 3]],
  ])('in %s mode, has the messages in the order of their release', async ([, settings, order]) => {
    const { send, settle, events } = await withHistory(nodes, settings);
    await send('k', ...numbered(3, 1, 2));
    const positions = (await settle(3)).map(positionOf);
    const all = await events();
    expect(payloadsOf(all).map((text) => JSON.parse(text).n)).toEqual(order);
    for (const type of ['released', 'settled'])
      expect(only(type, all).map(({ position }) => position)).toEqual(positions);
  });

  test('keeps bytes, empty and large payloads, and awkward keys as they came', async () => {
    const { destination, publisher, events } = await withHistory(nodes, { key: 'property:key' });
    const payloads = {
      '..': Buffer.from([255, 0, 10]),
      'a b&c=é/+#': Buffer.alloc(0),
      '{x}': Buffer.alloc(300_000, 'x'),
    };
    for (const [key, payload] of Object.entries(payloads)) {
      await publisher.publish(destination.topic('t'), payload, { properties: { userProperties: { key } } });
      const found = await events({ key });
      expect(found).toMatchObject([{ key }]);
      expect(Buffer.from(found[0].payload, found[0].encoding).equals(payload)).toBe(true);
    }
  });

  test('shows a sorted time as a time', async () => {
    const { send, settle, events } = await withHistory(nodes, {
      mode: 'best-effort',
      sequence: 'json:at',
      sequenceType: 'datetime',
      window: '1ms',
    });
    await send('k', { at: '2026-01-31T10:30:00+01:00' });
    await settle(1);
    expect((await events())[0].sequenceTime).toBe('2026-01-31T09:30:00.000Z');
  });

  test('has duplicates, conflicts, invalid, void and late messages, timeouts and skips', async () => {
    const { destination, name, admin, publisher, send, events } = await withHistory(nodes, {
      ...NUMBERED,
      gapTimeout: '50ms',
    });
    const clientId = publisher.mqtt.options.clientId;
    await send('k', { n: 1 }, { n: 1 }, { n: 1, other: true });
    await publisher.publish(
      destination.topic('k'),
      { n: 2 },
      { properties: { userProperties: { 'seriatim-void': 'true' } } },
    );
    await send('k', { n: 5 });
    await destination.until('k', 'timed-out');
    await ada.skip(name, 'k');
    await send('k', { n: 3 });
    await admin.publish({ topic: destination.topic('k'), payload: 'no number' });

    const all = await events();
    expect(only('duplicate', all)).toMatchObject([{ key: 'k', sequence: 1, clientId }]);
    expect(only('conflict', all)).toMatchObject([{ key: 'k', sequence: 1, clientId }]);
    expect(only('voided', all)).toMatchObject([{ key: 'k', sequence: 2 }]);
    expect(only('timeout', all)).toMatchObject([{ key: 'k', next: 3 }]);
    expect(only('skip', all)).toMatchObject([{ key: 'k', from: 3, to: 4, by: BY_ADA }]);
    expect(only('released', all)).toMatchObject([{ sequence: 1 }, { sequence: 5, missing: '3-4' }]);
    expect(only('dead-letter', all)).toMatchObject([
      { reason: 'conflict', sequence: 1, clientId },
      { reason: 'late', sequence: 3, clientId },
      { reason: 'invalid', clientId: 'http', detail: expect.stringContaining('json:n') },
    ]);
  });

  test('has a late message that was discarded, a diverted key and a restart', async () => {
    const { destination, send, events } = await withHistory(nodes, {
      ...NUMBERED,
      start: 1,
      onLate: 'discard',
      gapTimeout: '20ms',
      onGap: 'dead-letter',
    });
    await send('late', { n: 0 });
    await send('stuck', { n: 2 });
    await destination.until('stuck', 'diverted');
    expect(await events({ key: 'late' })).toMatchObject([{ type: 'discarded', sequence: 0, reason: 'late' }]);
    expect(only('diverted', await events({ key: 'stuck' }))).toMatchObject([{ next: 1 }]);

    const rebooting = await withHistory(nodes, { ...NUMBERED, epoch: 'json:boot' });
    await rebooting.send('k', { n: 1, boot: 'a' }, { n: 1, boot: 'b' });
    expect(typesOf(await rebooting.events())).toEqual(['released', 'restart', 'released']);
  });

  test("has a halt and a dead letter, and each operator's action with a name", async () => {
    const { destination, name, send, events, drained } = await withHistory(nodes, {
      ...NUMBERED,
      groups: { default: { maxAttempts: 1 } },
    });
    const worker = await subscribeRaw(b, destination.filter());
    async function fail() {
      worker.acknowledge(await worker.message(), 0x80);
      await destination.until('k', 'failed');
    }
    await send('k', { n: 1 });
    await fail();
    await ada.retry(name, 'k');
    await fail();
    await ada.skip(name, 'k', { group: 'default' });
    await ada.redrive(name);
    await fail();
    await ada.skip(name, 'k', { group: 'default' });
    await drained();
    await ada.purge(name, { all: true });
    await ada.reset(name, 'k', { next: 7 });
    await ada.pause(name);
    await ada.resume(name);

    const all = await events();
    const actions = all.filter(({ by }) => by === BY_ADA);
    expect(typesOf(actions).join(' ')).toBe(
      'retry skip dead-letter redrive skip dead-letter purge skip reset pause resume',
    );
    expect([only('failed', all).length, only('halt', all).length]).toEqual([3, 3]);
    expect(only('reset', all)).toMatchObject([{ key: 'k', next: 7 }]);
    const stories = timelineOf(all).filter(({ kind }) => kind === 'story');
    expect(stories).toMatchObject([
      { rounds: [{ group: 'default', outcome: 'dead-letter' }] },
      { released: { group: 'default', payload: '{"n":1}' }, rounds: [{ outcome: 'dead-letter' }] },
    ]);
    for (const event of all) expect(describeEvent(event)).not.toMatch(/undefined|NaN/);
  });

  test('tells a delivery that was handed back from one that used an attempt', async () => {
    const { destination, name, send, settle, events } = await withHistory(nodes);
    await send('k', 1);
    for (const way of ['end', 'drop']) {
      const worker = await subscribeRaw(b, destination.filter(), { clientId: `${way}-${name}` });
      await worker.message();
      await worker[way]();
    }
    await settle(1);
    expect((await events()).slice(1)).toMatchObject([
      { type: 'returned', attempt: 1, clientId: `end-${name}` },
      { type: 'failed', attempt: 2, clientId: `drop-${name}`, reason: expect.any(String) },
      { type: 'settled', attempt: 3 },
    ]);
  });

  test('has the outcomes of tokens, HTTP claims and each message of a run', async () => {
    const { destination, name, admin, send, events, drained, settle } = await withHistory(nodes, {
      groups: { tokens: { ack: 'explicit' }, http: { backoff: '1ms' }, runs: { inFlightPerKey: 5 } },
    });
    await send('k', 1, 2, 3);
    const positions = (await settle(3, 'runs')).map(positionOf);
    await consumerOn(b, destination, () => {}, { group: 'tokens', clientId: `worker-${name}` });
    const claim = async () => (await ada.claim(name, { group: 'http', wait: '10s' }))[0].token;
    await admin.nack(await claim(), 'not yet');
    for (const _ of positions) await admin.ack(await claim());
    await drained();

    const all = await events({ key: 'k' });
    const settledIn = (group) => only('settled', all).filter((event) => event.group === group);
    for (const group of ['tokens', 'http', 'runs'])
      expect(settledIn(group).map(({ position }) => position)).toEqual(positions);
    expect(settledIn('tokens')[0].clientId).toBe(`worker-${name}`);
    expect(settledIn('http')[0].clientId).toContain('127.0.0.1');
    expect(only('failed', all)).toMatchObject([{ group: 'http', reason: 'not yet', position: positions[0] }]);
  });

  test('says where a route sent a message, and the next stage says where it came from', async () => {
    const next = await withHistory(nodes);
    const first = await withHistory(nodes, { groups: { default: { routes: [{ to: next.name }] } } });
    await first.send('k', 'claim');
    await subscribe(b, first.destination.filter());
    await next.settle(1);
    expect(only('settled', await first.events())).toMatchObject([{ routedTo: next.name }]);
    expect(only('released', await next.events())).toMatchObject([
      { payload: 'claim', origin: `${first.name}/default` },
    ]);
  });

  test('has all that was acknowledged, once, after every node was killed', async () => {
    const cluster = await startCluster();
    const { name, send, settle } = await withHistory(cluster.nodes);
    await send('k', 1, 2);
    await settle(2);
    await send('k', 3);
    await Promise.all(cluster.nodes.map((node) => node.kill()));
    const all = await adminOn(await cluster.addNode())
      .history(name, { key: 'k' })
      .all();
    expect(typesOf(all)).toEqual(['released', 'released', 'settled', 'settled', 'released']);
    expect(payloadsOf(all)).toEqual(['1', '2', '3']);
  });

  test('loses its oldest part at maxBytes, and no message that is waiting', async () => {
    const { send, events, stats, settle } = await withHistory(nodes, { history: { maxBytes: '1MB' } });
    const payloads = range(1, 400).map((n) => `${n}`.padEnd(10_000));
    for (let from = 0; from < payloads.length; from += 20)
      await send('k', ...payloads.slice(from, from + 20));
    await eventually(async () => expect((await stats()).history.bytes).toBeLessThanOrEqual(1024 ** 2));
    const kept = payloadsOf(await events({ key: 'k' })).map(Number);
    expect(kept.length).toBeGreaterThan(50);
    expect(kept).toEqual(range(401 - kept.length, 400));
    expect((await stats()).history).toMatchObject({ messages: kept.length, givenUpBytes: 0 });
    expect((await settle(400)).map(({ text }) => Number(text))).toEqual(range(1, 400));
  });

  test('loses what is older than keep, also while nothing is published', async () => {
    const { send, events, stats, change } = await withHistory(nodes);
    await send('k', 1);
    expect(payloadsOf(await events())).toEqual(['1']);
    await change({ history: { keep: '1s' } });
    await eventually(async () =>
      expect((await stats()).history).toEqual({ bytes: 0, messages: 0, givenUpBytes: 0 }),
    );
    expect([await events(), await events({ key: 'k' })]).toEqual([[], []]);
  });

  test('shows its size and its reach in the stats and the metrics', async () => {
    const { name, admin, send, events, stats } = await withHistory(nodes, { partitions: 4 });
    expect(await metricOf(b, { name }, 'history_reach_seconds')).toBe(0);
    for (const key of range(1, 10)) await send(key, 'x'.repeat(1000));
    await nextMoment();
    const { history } = await stats();
    expect(history).toMatchObject({ messages: 10, oldestAt: (await events())[0].at, givenUpBytes: 0 });
    expect(history.bytes).toBeGreaterThan(10_000);
    expect((await admin.summaries().all()).find((each) => each.name === name).stats.history).toEqual(history);
    const metric = (which) => metricOf(b, { name }, `history_${which}`);
    expect([await metric('messages'), await metric('bytes'), await metric('given_up_bytes_total')]).toEqual([
      10,
      history.bytes,
      0,
    ]);
    const reach = await metric('reach_seconds');
    expect(reach).toBeGreaterThan(0);
    expect(reach).toBeLessThanOrEqual((Date.now() - msOf(history.oldestAt)) / 1000);
  });
});

describe('looking', () => {
  test("by id gives one message's release, outcomes and duplicates", async () => {
    const { send, settle, events } = await withHistory(nodes, { id: 'json:id', partitions: 3 });
    await send('k', { id: 'first' }, { id: 'second' }, { id: 'third' }, { id: 'second' });
    await send('other', { id: 'fourth' });
    await settle(4);
    const found = await events({ id: 'second' });
    expect(found).toMatchObject([
      { type: 'released', id: 'second', key: 'k' },
      { type: 'duplicate', id: 'second' },
      { type: 'settled', position: found[0].position },
    ]);
    expect(await events({ id: 'second', key: 'k' })).toEqual(found);
    expect([
      await events({ id: 'second', key: 'other' }),
      await events({ id: 'none' }),
      await events({ key: 'none' }),
    ]).toEqual([[], [], []]);
  });

  test('by time includes both ends, and takes any offset', async () => {
    const { send, events } = await withHistory(nodes, { partitions: 2 });
    for (const n of [1, 2, 3, 4]) {
      await send('k', n);
      await nextMoment();
    }
    const [, second, third] = await events();
    for (const key of [undefined, 'k']) {
      expect(payloadsOf(await events({ key, since: second.at, until: third.at }))).toEqual(['2', '3']);
      expect(payloadsOf(await events({ key, since: new Date(third.at) }))).toEqual(['3', '4']);
      expect(payloadsOf(await events({ key, until: second.at, order: 'newest' }))).toEqual(['2', '1']);
    }
    const inParis = new Date(msOf(third.at) + 3_600_000).toISOString().replace('Z', '+01:00');
    expect(payloadsOf(await events({ since: inParis }))).toEqual(['3', '4']);
    expect(
      payloadsOf(await events({ since: '1900-01-01T00:00:00Z', until: '9999-01-01T00:00:00Z' })),
    ).toHaveLength(4);
  });

  test('pages give each event once, in order of time over all partitions, in either direction', async () => {
    const { destination, name, admin, send, settle, events } = await withHistory(nodes, { partitions: 4 });
    const keys = range(1, 12).map(String);
    await Promise.all(keys.map((key) => send(key, ...range(1, 50))));
    await settle(600);
    const all = await events();
    expect(all).toHaveLength(1200);
    expect(all.map(({ at }) => at)).toEqual(all.map(({ at }) => at).sort());
    expect(await destination.list('history', {}, 37)).toEqual(all);
    expect((await destination.list('history', { order: 'newest' }, 37)).reverse()).toEqual(all);
    const own = all.filter(({ key }) => key === '7');
    expect(await destination.list('history', { key: '7' }, 9)).toEqual(own);
    expect((await destination.list('history', { key: '7', order: 'newest' }, 9)).reverse()).toEqual(own);
    expect((await admin.history(name).take(1100)).items).toEqual(all.slice(0, 1100));
    const bare = ({ topic: _t, payload: _p, encoding: _e, properties: _r, ...rest }) => rest;
    expect(await events({ payloads: false })).toEqual(all.map(bare));
  });

  /** Follows in the background, until the test ends. */
  function follow(admin, name, options) {
    const [inbox, ending] = [new Inbox(), new AbortController()];
    const ended = (async () => {
      for await (const event of admin.followHistory(name, {
        intervalMs: 10,
        signal: ending.signal,
        ...options,
      }))
        inbox.push(event);
    })();
    releaseLater(async () => {
      ending.abort();
      await ended;
    });
    return inbox;
  }

  test.for(['oldest', 'newest'])(
    'following from a page read %s first misses nothing and repeats nothing',
    async (order) => {
      const { name, admin, send } = await withHistory(nodes, { partitions: 4 });
      await send('k', 'old', 'old');
      const whole = follow(admin, name, { cursor: (await admin.history(name, { order }).take()).follow });
      const one = follow(admin, name, {
        key: 'k',
        cursor: (await admin.history(name, { key: 'k', order }).take()).follow,
      });
      const keys = ['k', 'l', 'm', 'n', 'o'];
      for (const n of range(1, 20)) await Promise.all(keys.map((key) => send(key, n)));
      const [all, sent] = [await whole.take(100), range(1, 20).map(String)];
      for (const key of keys) expect(payloadsOf(all.filter((event) => event.key === key))).toEqual(sent);
      expect(payloadsOf(await one.take(20))).toEqual(sent);
    },
  );

  test('following begins with the next event, or at since', async () => {
    const { name, admin, send } = await withHistory(nodes);
    const since = await nextMoment();
    await send('k', 'old');
    const [fromNow, fromThen] = [follow(admin, name), follow(admin, name, { since })];
    await eventually(async () => {
      await send('k', 'new');
      return fromNow.waiting.length > 0;
    });
    expect((await fromNow.next()).payload).toBe('new');
    expect(payloadsOf(await fromThen.take(2))).toEqual(['old', 'new']);
  });

  test('following outlasts an outage if it is told of it, and throws a mistake', async () => {
    const { name, admin, send } = await withHistory(nodes);
    const relay = await startRelay({ port: b.httpPort });
    const outages = new Inbox();
    const onOutage = (error) => outages.push(error);
    const inbox = follow(adminOn({ httpPort: relay.port }), name, { since: await nextMoment(), onOutage });
    await send('k', 1);
    await inbox.next();
    relay.cut();
    expect((await outages.next()).message).toMatch(/Cannot reach a node/);
    await send('k', 2);
    relay.restore();
    expect((await inbox.next()).payload).toBe('2');
    await expect(admin.followHistory('absent', { onOutage }).next()).rejects.toMatchObject({ status: 404 });
  });

  test.for([
    ['since=yesterday', /since.*a time with its offset/],
    ['since=2026-01-31T09:30:00', /since.*offset/],
    ['until=2026-02-30T00:00:00Z', /until.*a time/],
    ['since=2026-01-02T00:00:00Z&until=2026-01-01T00:00:00Z', /until.*must not be before since/],
    ['key=', /key.*1 to 1,024 bytes/],
    ['id=%00', /id.*control characters/],
    ['order=random', /order/],
    ['limit=1001', /limit/],
    ['payloads=some', /payloads/],
    ['cursor=nonsense', /cursor/],
    ['keys=k', /keys/],
  ])('refuses ?%s, and names the cause', async ([query, cause]) => {
    const { path } = await createDestination(a, { history: {} });
    expect(await b.api('GET', `${path}/history?${query}`)).toMatchObject({
      status: 400,
      body: { detail: expect.stringMatching(cause) },
    });
  });
});
