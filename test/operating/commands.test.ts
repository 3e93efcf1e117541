import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  command,
  connect,
  connectRaw,
  createDestination,
  NUMBERED,
  numbered,
  range,
  startCluster,
  subscribe,
  subscribeRaw,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';

const [a, b] = (await startCluster({ args: ['--allow-anonymous'] })).nodes;

const cli = (...args) => command(b, ...args);

function file(name, content) {
  const path = join(temporaryDirectory(), name);
  writeFileSync(path, content);
  return path;
}

test('apply shows the difference, changes only when asked to, and takes what export prints', async () => {
  const settings = (more) =>
    file(
      's.yaml',
      Buffer.from(
        `\uFEFFport: 1\r\ndestinations:\r\n  applied:\r\n    topics: [applied/#]\r\n    ${more}`,
        'utf16le',
      ),
    );
  expect(await cli('apply', settings(''))).toMatchObject({
    code: 0,
    out: expect.stringContaining('+ destination applied'),
  });
  expect((await cli('apply', '--dry-run', settings('maxBytes: 1MB'))).out).toContain(
    '~ destination applied\n    maxBytes: "256MB" -> "1MB"',
  );
  expect((await cli('apply', file('e.yaml', (await cli('export')).out))).out).toBe('Nothing to change.');
  expect(await cli('apply', settings('maxBites: 1MB'))).toMatchObject({
    code: 1,
    err: expect.stringMatching(/s\.yaml:5: .*did you mean maxBytes/),
  });
  await cli('pub', 'applied/x', 'waiting');
  expect(await cli('apply', '--dry-run', settings('partitions: 2'))).toMatchObject({
    code: 1,
    err: expect.stringContaining('drain'),
  });
  expect((await cli('destinations', 'delete', 'applied')).code).toBe(1);
  expect((await cli('destinations', 'delete', 'applied', '--force')).code).toBe(0);
  expect((await cli('changes')).out).toMatch(/created destination applied\n.*deleted destination applied$/);
});

test('apply and export take the settings for real devices', async () => {
  const settings = file(
    's.yaml',
    `destinations:
  meters:
    topics: [meters/#]
    mode: standard
    sequence: { firstOf: [json:fCnt, json:count], default: 0 }
    wrap: { after: 65535, to: 1 }
    epoch: json:boot
    onRestart: follow
    onInvalid: discard
  plant: { sparkplug: true }
`,
  );
  expect(await cli('apply', settings)).toMatchObject({ code: 0 });
  expect((await a.api('GET', '/destinations/meters')).body).toMatchObject({
    sequence: { firstOf: ['json:fCnt', 'json:count'], default: 0 },
    wrap: { after: 65535, to: 1 },
  });
  expect((await cli('apply', settings)).out).toBe('Nothing to change.');
  expect((await cli('apply', file('e.yaml', (await cli('export')).out))).out).toBe('Nothing to change.');
});

test('status names each stuck key, why it is stuck, and the one command that frees it', async () => {
  const destination = await createDestination(a, {
    ...NUMBERED,
    gapTimeout: '10ms',
    groups: { default: { maxAttempts: 1 } },
  });
  const { name } = destination;
  const worker = await subscribeRaw(a, destination.filter());
  const publisher = await connect(a);
  await publisher.publishAll(destination.topic("o'brien"), numbered(3));
  await publisher.publishAll(destination.topic('broken'), numbered(1));
  worker.send({
    cmd: 'puback',
    messageId: (await worker.message()).packet.messageId,
    reasonCode: 0x80,
    properties: { reasonString: 'no such card' },
  });
  await destination.until('broken', 'failed');
  await destination.until("o'brien", 'timed-out');

  const { code, out } = await cli('status', '--check');
  expect(code).toBe(3);
  expect(out).toContain(
    `${name} broken: failed; default failed on 1 after 1 attempt: no such card\n  seriatim retry ${name} broken`,
  );
  expect(out).toMatch(/o'brien: timed-out; missing 1-2 for \d+s\n {2}seriatim skip \S+ 'o'\\''brien'/);
  expect(JSON.parse((await cli('keys', name, '--state', 'failed', '--json')).out)).toMatchObject([
    { key: 'broken' },
  ]);
  expect((await cli('skip', name, "o'brien")).out).toContain('Skipped 1-2.');
  expect((await cli('retry', name, 'broken')).code).toBe(0);
  expect([(await worker.message()).text, (await worker.message()).text]).toEqual(['{"n":3}', '{"n":1}']);
  expect(await cli('skip', name, 'broken')).toMatchObject({ code: 1, err: 'This key has no gap to skip.' });
  expect((await cli('reset', name, 'new', '--next', '7')).out).toContain('is 7');
  expect((await cli('status', '--check')).code).toBe(0);
});

test('status names a key that has waited long behind a gap that never times out', async () => {
  const destination = await createDestination(a, NUMBERED);
  const { name } = destination;
  await (await connect(a)).publishAll(destination.topic('patient'), numbered(3));
  expect((await cli('status', '--patience', '1h')).out).not.toContain('patient');

  const { stuck, waiting } = JSON.parse((await cli('status', '--json', '--patience', '1ms')).out);
  expect(waiting).toContainEqual(expect.objectContaining({ destination: name, key: 'patient' }));
  expect(stuck.map(({ key }) => key)).not.toContain('patient');
  expect((await cli('status', '--patience', '1ms')).out).toMatch(
    new RegExp(
      `${name} patient: waiting; missing 1-2 for \\d+s\n  if it will not come: seriatim skip ${name} patient`,
    ),
  );
  expect(await cli('status', '--patience', '30')).toMatchObject({
    code: 2,
    err: expect.stringContaining('30 needs a unit'),
  });
});

test('pub sends a file in order through a full destination, and sub takes no more than it prints', async () => {
  const destination = await createDestination(a, { maxMessages: 10, key: 'topic:1' });
  const lines = file(
    'm.jsonl',
    range(1, 25)
      .map((n) => `{"k":"x","id":1234567890123456789${n}}\r\n`)
      .join(''),
  );
  const [published, printed] = await Promise.all([
    cli('pub', destination.topic('{k}'), '--file', lines),
    cli('sub', destination.filter(), '-n', '24', '--json'),
  ]);
  expect(published).toMatchObject({ code: 0, out: 'Published 25.' });
  expect(printed.out.split('\n').map((line) => JSON.parse(line).payload)).toEqual(
    range(1, 24).map((n) => `{"k":"x","id":1234567890123456789${n}}`),
  );
  expect(await (await subscribe(a, destination.filter())).texts(1)).toEqual([
    '{"k":"x","id":123456789012345678925}',
  ]);
});

test('pub sends a CSV file whose header has capitals, and a file that is one JSON array', async () => {
  const destination = await createDestination(a, NUMBERED);
  const consumer = await subscribe(a, destination.filter());
  const rows = file('m.csv', `Topic,Payload\n${destination.topic('k')},"{""n"":3}"\n`);
  const items = [2, 1].map((n) => ({ Device: 'k', n }));
  const array = file('m.json', `\uFEFF${JSON.stringify(items, null, 2)}`);
  expect(await cli('pub', '--file', rows)).toMatchObject({ code: 0, out: 'Published 1.' });
  expect(await cli('pub', destination.topic('{device}'), '--file', array)).toMatchObject({
    code: 0,
    out: 'Published 2.',
  });
  expect(await consumer.texts(3)).toEqual(['{"Device":"k","n":1}', '{"Device":"k","n":2}', '{"n":3}']);
  expect(await cli('pub', destination.topic('{id}'), '--file', rows)).toMatchObject({
    code: 1,
    err: expect.stringContaining('m.csv:2: there is no column "id", only "Topic", "Payload"'),
  });
});

test('a line that became a dead letter is named, shown safely, and can be purged', async () => {
  const destination = await createDestination(a, NUMBERED);
  const rows = file(
    'm.csv',
    `topic;payload\n${destination.topic('k')};"{""n"":1}"\n${destination.topic('k')};\x1b[2Jjunk\n`,
  );
  expect(await cli('pub', '--file', rows)).toMatchObject({
    code: 1,
    err: expect.stringMatching(/m\.csv:3: invalid/),
  });
  expect((await cli('dead-letters', destination.name)).out).toContain('\\u001b[2Jjunk');
  expect((await cli('dead-letters', 'redrive', destination.name)).code).toBe(1);
  expect((await cli('dead-letters', 'purge', destination.name)).code).toBe(2);
  expect(await cli('dead-letters', 'purge', destination.name, '--all')).toMatchObject({
    code: 0,
    out: 'Purged 1.',
  });
});

test('users can be imported, listed and disabled', async () => {
  const hash =
    '$7$101$89hYoQpZQSFdqZKt$2QqQG3GnV9jUhX3cQ9Nt1KU0IDNqdOoBAVPW0fWntU+Y1s0ZrC8EGHb/WPkcWY6K1Z2QQ1S30FGoCqrVbAhKcA==';
  expect((await cli('users', 'import', '--password-file', file('passwd', `ann:${hash}\n`))).code).toBe(0);
  const client = await connectRaw(a, { username: 'ann', password: 'secret' });
  await cli('users', 'disable', 'ann');
  await client.closed();
  expect((await cli('users')).out).toMatch(/ann +pbkdf2-sha512 +disabled/);
});

test('exit codes tell a mistake in the command from a failure', async () => {
  expect(await cli('keys')).toMatchObject({ code: 2, err: expect.stringContaining('destination') });
  expect(await cli('keys', 'none')).toMatchObject({ code: 1, err: 'There is no destination named none.' });
  expect(await cli('sub', '$destination/none')).toMatchObject({
    code: 1,
    err: expect.stringContaining('no destination named none'),
  });
  expect(await cli('status', '--url', `127.0.0.1:${a.port}`)).toMatchObject({
    code: 1,
    err: expect.stringContaining('Cannot reach'),
  });
  expect(await cli('--version')).toMatchObject({ code: 0, out: expect.stringMatching(/^\d+\.\d+\.\d+/) });
  expect(await cli('statsu')).toMatchObject({
    code: 2,
    err: expect.stringContaining('Did you mean status?'),
  });
  for (const words of [
    ['pub', '--help'],
    ['help', 'pub'],
  ])
    expect(await cli(...words)).toMatchObject({ code: 0, out: expect.stringContaining('--separator') });
});

test('apply makes a loop of routes and its budget in one go, and the other commands show and pause it', async () => {
  const stage = (name, to) =>
    `  ${name}: { topics: [${name}/#], groups: { default: { budget: pool, goal: 1s, routes: [{ to: ${to} }] } } }\n`;
  const settings = (to) =>
    file(
      's.yaml',
      `budgets: { pool: { size: 6 } }\ndestinations:\n${stage('ping', 'pong')}${stage('pong', to)}`,
    );
  expect(await cli('apply', settings('pang'))).toMatchObject({
    code: 1,
    err: expect.stringContaining('routes to pang'),
  });
  expect(await cli('apply', settings('ping'))).toMatchObject({ code: 0 });
  expect((await cli('apply', file('e.yaml', (await cli('export')).out))).out).toBe('Nothing to change.');
  expect((await cli('pause', 'ping')).out).toBe('The group default of ping is paused.');
  await (await connect(a)).publish('ping/k', 'x');
  const shown = await Promise.all([
    cli('groups', 'ping'),
    cli('stages', 'ping', 'ping/k'),
    cli('budgets'),
    cli('changes'),
  ]);
  expect(shown.map(({ out }) => out)).toEqual([
    expect.stringMatching(/ping +default \(paused\) +0 +0 +1 /),
    expect.stringContaining('ping/k is at ping; its finish cannot be estimated'),
    expect.stringMatching(/pong\/default +3 +1s +0 +3 /),
    expect.stringContaining('changed destination ping: paused default'),
  ]);
});
