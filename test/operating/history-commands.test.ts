import {
  command,
  connect,
  createDestination,
  eventually,
  findCommand,
  NUMBERED,
  numbered,
  range,
  run,
  SHIPPED_LAUNCHER,
  seriatim,
  startCluster,
  startNode,
  startRelay,
  subscribe,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const cli = (...args) => command(b, ...args);
const json = async (...args) => JSON.parse((await cli(...args, '--json')).out);
const urlOf = (port) => `http://127.0.0.1:${port}`;
const inBackground = (...args) =>
  seriatim(args, { SERIATIM_URL: urlOf(b.httpPort), SERIATIM_MQTT_URL: `mqtt://127.0.0.1:${b.port}` });
const drained = (destination) => eventually(async () => (await destination.stats()).messages === 0);
const replayOf = async ({ path }) => a.api('GET', `${path}/groups/default/replay`);

/** A destination whose group has settled the numbers 1 to 3 of each key, and now has no consumer. */
async function settled(keys = ['a'], settings = {}) {
  const destination = await createDestination(a, { ...NUMBERED, history: {}, ...settings });
  const [publisher, consumer] = [await connect(a), await subscribe(a, destination.filter())];
  for (const key of keys) await publisher.publishAll(destination.topic(key), numbered(1, 2, 3));
  await drained(destination);
  await consumer.end();
  return destination;
}

describe('history', () => {
  test("tells a key's story, with who published, why an attempt failed, and who acted", async () => {
    const groups = { default: { maxAttempts: 1 } };
    const destination = await createDestination(a, { ...NUMBERED, history: {}, groups });
    const { name } = destination;
    expect((await cli('history', name)).out).toBe('The history is empty.');
    const publisher = await connect(a, { clientId: 'till' });
    await publisher.publishAll(destination.topic('a'), numbered(1, 1));
    const worker = inBackground('work', name, '--', 'sh', '-c', 'echo no such account >&2; exit 1');
    await destination.until('a', 'failed');
    await worker.end('SIGTERM');
    await cli('skip', name, 'a', '--group', 'default');
    await publisher.publish(destination.topic('other'), { n: 1 });

    const { out } = await cli('history', name, 'a');
    expect(out).toMatch(/^\S+Z {2}Number 1 from till was released.* \S+\/a \{"n":1\}\n/);
    expect(out).toMatch(/duplicate of number 1.*\n.*failed number 1.*no such account.*\n.*halted/);
    expect(out).toMatch(/Operator .* skipped/);
    expect(out).not.toContain('other');
    expect((await cli('history', name)).out).toMatch(/Z {2}a {6}Number 1.*Z {2}other {2}Number 1/s);
    expect((await cli('history', name, 'unknown')).out).toMatch(/^There are no such events since /);
  });

  test('selects by id and by time, and gives the latest unless --since asks for the first', async () => {
    const destination = await createDestination(a, { key: 'topic:1', id: 'json:n', history: {} });
    const { name } = destination;
    const publisher = await connect(a);
    const ids = async (...flags) => (await json('history', name, ...flags)).map(({ id }) => id).join();
    for (const n of range(1, 3)) {
      await publisher.publish(destination.topic('a'), { n });
      const now = Date.now();
      await eventually(() => Date.now() > now + 1);
    }
    const [, { at }] = await json('history', name);
    expect(await ids('--id', '2')).toBe('2');
    expect(await ids('--since', at)).toBe('2,3');
    expect(await ids('--until', at)).toBe('1,2');
    expect(await ids('--until', '1h')).toBe('');
    expect(await ids('--limit', '2')).toBe('2,3');
    expect(await ids('--limit', '2', '--since', '1h')).toBe('1,2');
    expect((await cli('history', name, '--limit', '1', '--since', '1h')).err).toMatch(
      /reaches back only to .*\n.*later events/,
    );
  });

  test('cannot be made to drive a terminal', async () => {
    const destination = await createDestination(a, { key: 'topic:1', history: {} });
    const publisher = await connect(a, { clientId: 'x\u202ey' });
    await publisher.publishAll(destination.topic('k\u202e'), ['\x1b[2J\nforged', Buffer.from([0xff])]);
    const { out } = await cli('history', destination.name);
    expect(out.split('\n')).toEqual([
      expect.stringContaining('\\u001b[2J\\u000aforged'),
      expect.stringMatching(/base64:\/w==$/),
    ]);
    expect(out).not.toContain('\u202e');
  });

  test('--follow prints each event once, also across an outage, and ends cleanly', async () => {
    const destination = await createDestination(a, { key: 'topic:1', partitions: 2, history: {} });
    const publisher = await connect(a);
    await publisher.publishAll(destination.topic('a'), [1, 2]);
    const relay = await startRelay({ port: b.httpPort });
    const follower = inBackground(
      'history',
      destination.name,
      '--follow',
      '--json',
      '--limit',
      '1',
      '--url',
      urlOf(relay.port),
    );
    await follower.line(/"payload":"2"/);
    await publisher.publish(destination.topic('b'), 3);
    await follower.line(/"payload":"3"/);
    relay.cut();
    await follower.line(/Trying again/);
    await publisher.publish(destination.topic('a'), 4);
    relay.restore();
    await follower.line(/"payload":"4"/);
    expect((await follower.end('SIGINT')).code).toBe(0);
    expect(follower.stdout.map((line) => JSON.parse(line).payload)).toEqual(['2', '3', '4']);
  });

  test('is shown by the commands that show figures, only where there is some', async () => {
    const node = await startNode();
    await createDestination(node);
    expect((await command(node, 'destinations')).out).not.toContain('HISTORY');
    const destination = await createDestination(node, { history: {} });
    await (await connect(node)).publishAll(destination.topic('a'), [1, 2]);
    for (const name of ['destinations', 'status'])
      expect((await command(node, name)).out).toMatch(
        /HISTORY\n.*2 messages in [\d.]+ K?B, reaching back \d+s/s,
      );
    expect((await command(node, 'destinations', destination.name)).out).toMatch(
      /history:\n( {4}.*\n)* {4}oldestAt: /,
    );
  });
});

describe('replay', () => {
  test('counts, and changes nothing without --yes', async () => {
    const destination = await settled(['a', 'b']);
    const { name } = destination;
    expect(await cli('replay', name, '--since', '2h', '--dry-run')).toMatchObject({
      code: 0,
      out: expect.stringMatching(/selects 6 messages since .*\nNothing was changed/),
      err: expect.stringMatching(/^Warning: [^\n]+$/),
    });
    expect(await json('replay', name, '--since', 'earliest', '--key', 'b', '--dry-run')).toMatchObject({
      total: 3,
      keys: ['b'],
      warnings: [],
    });
    expect(await cli('replay', name, '--since', 'earliest')).toMatchObject({
      code: 2,
      out: expect.stringContaining('6 messages'),
      err: expect.stringContaining('--yes'),
    });
    expect((await cli('replay', name, '--since', 'earliest', '--key', 'c', '--yes')).out).toContain(
      'nothing to replay',
    );
    expect((await replayOf(destination)).status).toBe(404);
  });

  test.skipIf(process.platform !== 'linux' || (!findCommand('script') && !process.env.CI))(
    'asks on a terminal',
    async () => {
      const destination = await settled();
      const launcher = process.env.TEST_LAUNCHER ?? SHIPPED_LAUNCHER;
      const line = `'${process.execPath}' '${launcher}' replay ${destination.name} --since earliest --no-wait --url ${urlOf(b.httpPort)}`;
      const answering = (answer) =>
        run('sh', ['-c', 'echo "$1" | script -qec "$2" /dev/null', 'sh', answer, line]);
      const declined = await answering('');
      expect(declined.stdout.join('\n')).toMatch(/3 messages.*\[y\/N\].*Nothing was changed/s);
      expect([declined.code, (await replayOf(destination)).status]).toEqual([1, 404]);
      expect((await answering('y')).code).toBe(0);
      expect((await replayOf(destination)).body).toMatchObject({ state: 'running' });
    },
  );

  test('says what it waits for, and ends when the group is done; work is told the original positions', async () => {
    const destination = await settled(['a', 'b', 'c']);
    const { name } = destination;
    const positions = (await json('history', name, 'a'))
      .filter(({ type }) => type === 'released')
      .map(({ position }) => position);
    const replay = inBackground('replay', name, '--since', 'earliest', '--key', 'a', '--key', 'b', '--yes');
    await replay.line(/0 of 6 messages replayed; the group has no consumer/);
    await (await connect(a)).publish(destination.topic('a'), { n: 4 });
    const worker = inBackground(
      'work',
      name,
      '--',
      'sh',
      '-c',
      'echo "$SERIATIM_KEY$SERIATIM_SEQUENCE $SERIATIM_REPLAY_OF."',
    );
    expect((await replay.finished()).code).toBe(0);
    expect(replay.stdout.at(-1)).toBe('The replay is finished: 6 of 6 messages replayed.');
    await worker.line(/^a4/);
    expect(worker.stdout.filter((line) => !line.startsWith('b'))).toEqual([
      ...positions.map((position, index) => `a${index + 1} ${position}.`),
      'a4 .',
    ]);
  });

  test('goes on after Ctrl-C, is seen by other commands, and can be cancelled', async () => {
    const destination = await settled();
    const { name } = destination;
    const started = inBackground('replay', name, '--since', 'earliest', '--yes');
    await started.line(/^running/);
    await started.end('SIGINT');
    expect(started.stderr.at(-1)).toBe(
      `The replay goes on. To see it: seriatim replay ${name} default --status`,
    );
    expect(await cli('replay', name, '--since', 'earliest', '--yes')).toMatchObject({
      code: 1,
      err: expect.stringMatching(/replay/),
    });

    await cli('pause', name);
    expect((await cli('replay', name, '--status')).out).toMatch(/running: 0 of 3 .*paused: seriatim resume/s);
    expect((await cli('groups', name)).out).toMatch(/REPLAY\n.*running: 0 of 3/);
    expect((await cli('status')).out).toContain(`The replay to the group default of ${name} is running`);

    const follower = inBackground('replay', name, '--status', '--follow');
    await follower.line(/^running/);
    expect(await cli('replay', name, '--cancel')).toMatchObject({
      code: 0,
      out: expect.stringContaining('cancelled: 0 of 3'),
    });
    expect((await follower.finished()).code).toBe(1);
    expect(await json('replay', name, '--status')).toMatchObject({ state: 'cancelled' });
  });

  test('names a failed key as what holds it up', async () => {
    const destination = await settled(['a'], { groups: { default: { maxAttempts: 1 } } });
    const { name } = destination;
    expect(await json('replay', name, '--since', 'earliest', '--yes', '--no-wait')).toMatchObject({
      state: 'running',
      total: 3,
    });
    inBackground('work', name, '--', 'false');
    await destination.until('a', 'failed');
    expect((await cli('replay', name, '--status')).out).toContain(`seriatim keys ${name} --state failed`);
  });

  test('fails, and says why, if history is trimmed before the group gets there', async () => {
    const destination = await settled();
    const { name, path } = destination;
    const replay = inBackground('replay', name, '--since', 'earliest', '--yes');
    await eventually(async () => (await replayOf(destination)).status === 200);
    const settings = { topics: [destination.topic('#')], ...NUMBERED, history: { keep: '1s' } };
    expect((await a.api('PUT', path, settings)).status).toBe(200);
    await eventually(async () => (await destination.stats()).history.messages === 0);
    await subscribe(a, destination.filter());
    expect((await replay.finished()).code).toBe(1);
    expect(replay.stdout.at(-1)).toContain('left the history before the replay reached them');
    expect(replay.stderr.filter((line) => line.startsWith('Warning: '))).toHaveLength(1);
  });

  test('is marked by sub', async () => {
    const destination = await settled();
    await cli('replay', destination.name, '--since', 'earliest', '--yes', '--no-wait');
    const { properties } = await json('sub', destination.filter(), '-n', '1');
    expect(Number(properties['seriatim-position'])).toBeGreaterThan(Number(properties['seriatim-replay-of']));
    expect(await cli('sub', destination.filter(), '-n', '2')).toMatchObject({
      out: `${destination.topic('a')} {"n":2}\n${destination.topic('a')} {"n":3}`,
      err: expect.stringMatching(/^Replayed messages[^\n]+$/),
    });
  });
});

describe('mistakes are named', async () => {
  const names = {
    KEPT: (await createDestination(a, { history: {} })).name,
    PLAIN: (await createDestination(a)).name,
  };
  test.for([
    ['history PLAIN', 1, /keeps no history/],
    ['history PLAIN --follow', 1, /keeps no history/],
    ['history KEPT --since yesterday', 2, /a span such as 2h/],
    ['history KEPT --since 1h --until 2h', 2, /--since must be before --until/],
    ['history KEPT --follow --until 1h', 2, /cannot be used with/],
    ['replay PLAIN --since 1h --yes', 1, /keeps no history/],
    ['replay KEPT', 2, /--since 2h/],
    ['replay KEPT nobody --since 1h', 1, /nobody/],
    ['replay KEPT --status', 1, /replay/],
    ['replay KEPT --cancel --dry-run', 2, /cannot be used with/],
  ])('%s', async ([line, code, message]) => {
    const words = line.split(' ').map((word) => names[word] ?? word);
    expect(await cli(...words)).toMatchObject({ code, out: '', err: expect.stringMatching(message) });
  });
});
