import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { createAdmin } from '@seriatim/client';
import { command, connect, startCluster, temporaryDirectory } from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { urlOf, withBrowser } from './browser.js';

const [node] = (await startCluster({ nodes: 1 })).nodes;
const admin = createAdmin({ url: `http://127.0.0.1:${node.httpPort}` });
const ORDERS = { mode: 'standard', key: 'json:id', sequence: 'json:n' };

function file(name, content) {
  const path = join(temporaryDirectory(), name);
  writeFileSync(path, content);
  return path;
}

test('a preview stores nothing, and says what a publish then does', async () => {
  const settings = { ...ORDERS, topics: ['same/#'] };
  await admin.putDestination('same', settings);
  const zipped = { payload: gzipSync('{"id":"z","n":"002"}').toString('base64'), encoding: 'base64' };
  const messages = [
    { payload: '{"id":12345678901234567890123,"n":1e1}' },
    zipped,
    { payload: { n: 1 } },
    { payload: { id: 'a', n: 1.5 } },
    { payload: 'no JSON' },
  ].map((each) => ({ topic: 'same/x', ...each }));
  const previews = await Promise.all(messages.map((each) => admin.preview('same', each)));
  expect(await Promise.all(messages.map((each) => admin.preview(settings, each)))).toEqual(previews);
  expect(previews.slice(0, 3)).toEqual([
    { captured: true, key: '12345678901234567890123', sequence: 10 },
    { captured: true, key: 'z', sequence: 2 },
    { captured: true, problem: 'the key json:id is missing' },
  ]);
  expect(await admin.stats('same')).toMatchObject({ messages: 0, deadLetters: 0 });

  const results = await admin.publish(messages);
  expect(results.map(({ reason }) => reason)).toEqual(
    previews.map(({ problem }) => problem && `same: ${problem}`),
  );
  for (const { key, sequence } of previews.slice(0, 2))
    expect(await admin.messages('same', { key }).all()).toMatchObject([{ key, sequence }]);
});

test('a preview reads times, properties and the client id, and names what is not captured or not valid', async () => {
  const settings = {
    topics: ['t/+'],
    mode: 'best-effort',
    key: 'clientId',
    sequence: 'property:at',
    sequenceType: 'timestamp',
  };
  const message = { topic: 'u/1', properties: { at: 1700000000 } };
  expect(await admin.preview(settings, message, { clientId: 'meter' })).toEqual({
    captured: false,
    key: 'meter',
    sequence: 1700000000_000_000,
    sequenceTime: expect.stringMatching(/^2023-11-14T22:13:20/),
  });
  expect((await admin.preview({ topics: ['#'] }, { topic: 'a', retain: true })).captured).toBe(false);
  await expect(admin.preview({ ...settings, key: 'jsno:a' }, message)).rejects.toThrow(
    /settings\.key: .*json:a/,
  );
  await expect(admin.preview('nowhere', message)).rejects.toMatchObject({ status: 404 });
  await expect(admin.samples('a/#/b')).rejects.toMatchObject({ status: 400 });
});

test('the command takes a destination, flags or a file, and fails with the reason', async () => {
  await admin.putDestination('cli', { ...ORDERS, topics: ['cli/#'] });
  const settings = file('s.yaml', 'destinations: {m: {topics: [m/#], key: "bytes:0:u16le"}}');
  const [named, flagged, filed, nothing] = await Promise.all(
    [
      ['cli/x', '{"id":"A","n":3}', '-d', 'cli'],
      ['a/b', '{}', '--key', 'topic:1', '--sequence', 'json:n'],
      ['other', '--settings', settings, '--payload-file', file('p.bin', Buffer.from([255, 1]))],
      ['a'],
    ].map((args) => command(node, 'preview', ...args)),
  );
  expect(named).toEqual({ code: 0, out: 'key       A\nsequence  3', err: '' });
  expect(flagged).toEqual({ code: 1, out: 'key       b', err: expect.stringContaining('json:n is missing') });
  expect(filed).toEqual({ code: 1, out: 'key       511', err: expect.stringContaining('would not take') });
  expect(nothing).toMatchObject({ code: 2, err: expect.stringContaining('Give --destination') });
});

describe('the guided form', async () => {
  let page = null;
  await withBrowser((opened) => (page = opened), { permissions: ['clipboard-read', 'clipboard-write'] });
  const button = (name) => page.getByRole('button', { name, exact: true });
  const field = (name) => page.getByLabel(name, { exact: true });
  const reading = () => page.getByRole('status', { name: 'What is read' });

  test('reads a pasted sample or says why not, and gives YAML that apply takes', async () => {
    await page.goto(urlOf(node, 'new'));
    await field('Name').fill('007');
    expect(await page.locator('main :is(input:not([type=radio]), textarea, select):visible').count()).toBe(5);
    await field('Topics').fill('pasted/#');
    await field('Payload').fill('{"order": {"id": "A-17"}, "version": 3}');
    await page.getByRole('radio', { name: 'wait for a missing one' }).check();
    await field('Source of the key').fill('json:id');
    await reading().getByText('the key json:id is missing').waitFor();
    await button('json:order.id').click();
    await reading().getByText('A-17').waitFor();
    await page.getByText('It still needs the source of the number.').waitFor();
    await field('Source of the number').fill('json:version');
    await reading().getByText('This is what the destination reads').waitFor();
    expect(await reading().locator('dd').allInnerTexts()).toEqual(['A-17', '3']);

    await page.getByText('Advanced settings', { exact: false }).last().click();
    await field('gapTimeout').fill('30');
    await page.getByText('have 1 problem').waitFor();
    expect(await button('Create destination').isDisabled()).toBe(true);
    await field('gapTimeout').fill('30s');
    await button('Copy as YAML').click();
    await page.getByText('Copied.').waitFor();
    const yaml = await page.evaluate(() => navigator.clipboard.readText());
    expect(await command(node, 'apply', file('copied.yaml', yaml))).toMatchObject({ code: 0 });
    expect(await admin.destination('007')).toMatchObject({
      topics: ['pasted/#'],
      mode: 'standard',
      key: 'json:order.id',
      sequence: 'json:version',
      gapTimeout: '30s',
    });
    await field('gapTimeout').fill('20s');
    await page.getByText('That name is taken.').first().waitFor();
  });

  test('offers retained messages and those that arrive while it listens, and creates the destination', async () => {
    const client = await connect(node, { clientId: 'meter-7' });
    await client.publish('live/kept', '<b>old</b>', { retain: true });
    await page.goto(urlOf(node, 'new'));
    await field('Name').fill('live');
    await field('Topics').fill('live/#');
    await button('Pick a recent message').click();
    await page.getByRole('button', { name: 'live/kept retained <b>old</b>' }).waitFor();
    await client.publish('live/now', Buffer.from([255, 1]));
    await page.getByRole('button', { name: 'live/now' }).click();
    await field('Source of the key').fill('["clientId", "bytes:0:u16le"]');
    await reading().getByText('meter-7,511').waitFor();
    await button('Create destination').click();
    await page.getByRole('heading', { name: 'live', exact: true }).waitFor();
    expect((await admin.destination('live')).key).toEqual(['clientId', 'bytes:0:u16le']);
  });
});
