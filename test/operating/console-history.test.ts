import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  range,
  startCluster,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { urlOf, withBrowser } from './browser.js';

let page = null;
// The zone is not UTC, so that a time which is typed in has to be converted.
await withBrowser((opened) => (page = opened), { locale: 'en-US', timezoneId: 'Asia/Kolkata' });

const [a, b] = (await startCluster()).nodes;
const KEPT = { ...NUMBERED, history: {} };

const button = (name, within = page) => within.getByRole('button', { name, exact: true });
const dialog = () => page.getByRole('dialog');
const region = (name) => page.getByRole('region', { name, exact: true });
const story = (name) => page.getByRole('article', { name, exact: true });
const titles = () => page.getByRole('article').evaluateAll((all) => all.map((each) => each.ariaLabel));
const stepsOf = (message, lane) =>
  story(message).getByRole('list', { name: lane, exact: true }).locator('li > span').allInnerTexts();
const openKey = ({ name }, key) =>
  page.goto(urlOf(a, `destinations/${name}/key?key=${encodeURIComponent(key)}`));

async function expectToFitAPhone() {
  await page.setViewportSize({ width: 360, height: 700 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
}

/** Claims a group's next message over HTTP, and settles it, or fails it if there is a reason. */
async function handle(destination, group, reason = undefined) {
  const [claimed] = (await destination.post('claim', { group, wait: '10s' })).body.items;
  const { status } = await a.api('POST', reason ? '/nack' : '/ack', { token: claimed.token, reason });
  expect(status).toBe(204);
  return claimed;
}

/** Publishes numbers 1 to `last` of each key, and has the default group settle them. */
async function publishAndSettle(destination, keys, last) {
  const publisher = await connect(a);
  for (const key of keys) await publisher.publishAll(destination.topic(key), numbered(...range(1, last)));
  for (const _ of range(1, keys.length * last)) await handle(destination, 'default');
}

test("draws a message's arrival, its wait, each attempt in each group and the outcome, as they happen", async () => {
  const groups = { billing: { backoff: '1ms' }, mail: { maxAttempts: 1 } };
  const orders = await createDestination(a, { ...KEPT, groups });
  const shop = await connect(a, { clientId: 'shop' });
  await shop.publish(orders.topic('o-1'), { n: 2, item: 'lamp' });
  await openKey(orders, 'o-1');
  await region('Timeline').getByText('The history has nothing of this key.').waitFor();

  await shop.publishAll(orders.topic('o-1'), numbered(1, 1));
  await handle(orders, 'billing', 'the card was declined');
  await handle(orders, 'billing');
  await handle(orders, 'mail', 'no such mailbox');
  await (await subscribe(b, orders.filter('billing'), { clientId: 'biller' })).numbers(1);
  await eventually(async () =>
    expect(await stepsOf('Number 2', 'Group billing')).toEqual(['Attempt 1 settled by biller']),
  );
  expect(await titles()).toEqual(['Number 1', 'Number 2']);
  expect(await stepsOf('Number 1', 'Arrival')).toEqual(['Arrived from shop']);
  expect(await stepsOf('Number 2', 'Arrival')).toEqual([
    'Arrived from shop',
    expect.stringMatching(/^Released after being held for \d/),
  ]);
  expect(await stepsOf('Number 1', 'Group billing')).toEqual([
    expect.stringMatching(/^Attempt 1 failed.*: the card was declined$/),
    expect.stringMatching(/^Attempt 2 settled/),
  ]);
  expect(await stepsOf('Number 1', 'Group mail')).toEqual([
    expect.stringMatching(/^Attempt 1 failed.*: no such mailbox$/),
    'The key halted',
  ]);
  expect(await stepsOf('Number 1', 'Other events')).toEqual(['A duplicate came from shop, and was dropped']);
  await story('Number 2').getByRole('heading', { name: 'Group mail not settled' }).waitFor();

  const wait = story('Number 2').locator('.bar').first();
  expect((await wait.boundingBox()).width).toBeGreaterThan(10);
  await story('Number 2').getByRole('button', { name: 'lamp' }).click();
  expect(await dialog().locator('pre').innerText()).toBe('{\n  "n": 2,\n  "item": "lamp"\n}');
  await page.keyboard.press('Escape');

  await button('Skip the message in mail').click();
  await button('Skip the message in mail', dialog()).click();
  await story('Number 1').getByRole('heading', { name: 'Group mail dead letter' }).waitFor();
  await region('Timeline')
    .getByText(/Operator console.* skipped the failed message of group mail/)
    .waitFor();
  await expectToFitAPhone();
});

test("shows conflicts, a skipped gap and a late message, and users' markup stays text", async () => {
  const markup = '<img src=x onerror=document.title=1><b id=injected>';
  const orders = await createDestination(a, KEPT);
  const publisher = await connect(a, { clientId: markup });
  await publisher.publishAll(orders.topic('k'), [{ n: 1 }, { n: 1, other: true }, { n: 3 }]);
  await orders.skip('k');
  await publisher.publish(orders.topic('k'), { n: 2 });
  await handle(orders, 'default', markup);
  await openKey(orders, 'k');
  await story('Number 3').waitFor();
  const text = await region('Timeline').innerText();
  for (const part of [
    `Number 1 came again from ${markup} with other content.`,
    'skipped the wait for number 2.',
    'without the missing 2',
    `Number 2 from ${markup} became a dead letter (late`,
    `: ${markup}`,
  ])
    expect(text).toContain(part);
  expect(await page.locator('#injected, main img').count()).toBe(0);

  await orders.post('dead-letters/purge', { reason: 'conflict' });
  await orders.post('dead-letters/redrive', { reason: 'late' });
  await region('Timeline').getByText('purged the dead letter of number 1').waitFor();
  await region('Timeline').getByText('redrove the dead letter of number 2').waitFor();
  await story('Number 2').waitFor();
  await expectToFitAPhone();
});

test('tells the story of a key that has ended, with older events on request and none twice', async () => {
  const orders = await createDestination(a, { key: 'topic:1', history: {} });
  const consumer = await subscribe(b, orders.filter());
  await (await connect(a)).publishAll(orders.topic('k'), numbered(...range(1, 60)));
  await consumer.numbers(60);
  await orders.until('k', 'idle');
  expect(await orders.list('keys')).toEqual([]);

  await page.goto(urlOf(a, `destinations/${orders.name}`));
  await region('History').getByText('60 messages').waitFor();
  expect(await region('History').innerText()).toMatch(/[\d.]+ KB of at most 1GB.*\d+s of at most 7d/s);
  await page.getByLabel('Whole key').fill('k');
  await page.keyboard.press('Enter');
  const steps = region('Timeline').locator('.story .step');
  await steps.first().waitFor();
  const shown = () => page.getByRole('article').locator('.payload').allInnerTexts();
  expect(await shown()).not.toContain('{"n":1}');
  for (const _ of range(1, 2)) {
    const before = await steps.count();
    await button('Show older events').click();
    await eventually(async () => (await steps.count()) > before);
  }
  expect(await shown()).toEqual(range(1, 60).map((n) => `{"n":${n}}`));
  expect(await steps.getByText('Attempt 1 settled').count()).toBe(60);
  expect(await button('Show older events').count()).toBe(0);
});

test("looks up a message by its id, and lists the destination's latest events", async () => {
  const orders = await createDestination(a, { key: 'topic:1', id: 'json:id', history: {} });
  const publisher = await connect(a, { clientId: 'till' });
  await publisher.publishAll(orders.topic('k1'), [{ id: 'a&1' }, { id: 'b' }, { id: 'a&1' }]);
  await orders.post('groups/default/pause');
  await page.goto(urlOf(a, `destinations/${orders.name}/history`));
  await region('Latest events').getByText('paused group default').waitFor();
  expect(await titles()).toEqual(['Message a&1', 'Message b']);

  await page.getByLabel('Look up by').selectOption('id');
  await page.getByLabel('Whole id').fill('a&1');
  await button('Look up').click();
  await region('Timeline of this id').getByText('A duplicate came from till').waitFor();
  expect(await titles()).toEqual(['Message a&1']);
  await expectToFitAPhone();
  await page.getByLabel('Whole id').fill('c');
  await button('Look up').click();
  await page.getByText('The history has no message with the id c.').waitFor();
  await page.goBack();
  await story('Message a&1').getByRole('link', { name: 'k1' }).click();
  await region('Timeline').getByRole('article', { name: 'Message b' }).waitFor();
});

test('a timeline can stand still, and starts again from the newest after a flood', async () => {
  const orders = await createDestination(a, { key: 'topic:1', history: {} });
  const publish = (numbers) =>
    a.api(
      'POST',
      '/publish',
      numbers.map((n) => ({ topic: orders.topic('k'), payload: `m${n}` })),
    );
  const shown = () => page.getByRole('article').locator('.payload').allInnerTexts();
  await publish([0]);
  await page.goto(urlOf(a, `destinations/${orders.name}/history`));
  await button('m0').waitFor();
  await page.getByLabel('Add new events at the end').uncheck();
  await publish(range(1, 600));
  await region('History').getByText('601 messages').waitFor();
  expect(await shown()).toEqual(['m0']);
  await page.getByLabel('Add new events at the end').check();
  await button('m600').waitFor();
  expect(await shown()).toEqual(range(551, 600).map((n) => `m${n}`));
});

test('replays a group: the count first, then the progress, and cancelling drops the rest', async () => {
  const orders = await createDestination(a, KEPT);
  await publishAndSettle(orders, ['k1', 'k2'], 3);
  await page.goto(urlOf(a, `destinations/${orders.name}`));
  await button('Replay').click();
  await button('Replay 6 messages').waitFor();
  await dialog().getByLabel('Only these keys').fill('nobody');
  await dialog().getByText('No message in the history matches.').waitFor();
  expect(await button('Replay', dialog()).isDisabled()).toBe(true);
  await dialog().getByLabel('Only these keys').fill('k2\n');
  await button('Replay 3 messages').waitFor();
  expect((await a.api('GET', `${orders.path}/groups/default/replay`)).status).toBe(404);
  await button('Replay 3 messages').click();

  const progress = region('Replay to default');
  await progress.getByText('running 0 of 3 messages replayed').waitFor();
  await progress.getByText('No consumer is connected.').waitFor();
  expect(await button('Replay').isDisabled()).toBe(true);
  expect(await handle(orders, 'default')).toMatchObject({ key: 'k2', payload: '{"n":1}' });
  await progress.getByText('running 1 of 3 messages replayed').waitFor();
  await expectToFitAPhone();
  await button('Cancel the replay').click();
  await button('Cancel the replay', dialog()).click();
  await progress.getByText('cancelled 1 of 3 messages replayed').waitFor();
  await (await connect(a)).publish(orders.topic('k2'), { n: 4 });
  expect((await handle(orders, 'default')).payload).toBe('{"n":4}');
});

test("replays from a time by the reader's clock, and warns if the history is not that old", async () => {
  const orders = await createDestination(a, KEPT);
  await publishAndSettle(orders, ['k'], 2);
  await page.goto(urlOf(a, `destinations/${orders.name}`));
  await button('Replay').click();
  await dialog().getByLabel('Begin at').selectOption('A time');
  const time = dialog().getByLabel('Time, in Asia/');
  await time.fill('');
  await dialog().getByText('Give a whole date and time.').waitFor();
  await time.fill('2020-01-01T05:30:10');
  const since = '2020-01-01T00:00:10.000Z';
  const route = `${orders.path}/groups/default/replay`;
  await dialog()
    .getByRole('alert')
    .getByText(/reaches back only to .*, not to Jan 1, 2020, 5:30:10/)
    .waitFor();
  await button('Replay 2 messages').click();
  await region('Replay to default').getByRole('alert').waitFor();
  expect((await a.api('GET', route)).body.since).toBe(since);
  expect(await (await subscribe(b, orders.filter())).numbers(2)).toEqual([1, 2]);
  await page.getByText('finished 2 of 2 messages replayed').waitFor();
});

test('replays one key to one group from its page, and the timeline shows both rounds', async () => {
  const orders = await createDestination(a, { ...KEPT, groups: { audit: {}, default: { maxAttempts: 1 } } });
  await publishAndSettle(orders, ['k1', 'k2'], 1);
  await openKey(orders, 'k1');
  await button('Replay').click();
  await dialog().getByLabel('To the group').selectOption('default');
  await button('Replay 1 message').click();
  await page.getByText('running 0 of 1 message replayed').waitFor();
  await handle(orders, 'default', 'still broken');
  await region('Replay to default').getByRole('link', { name: 'failed keys' }).waitFor();

  await button('Replay').click();
  await dialog().getByLabel('To the group').selectOption('default');
  await dialog()
    .getByRole('alert')
    .getByText(/running/)
    .waitFor();
  expect(await button('Replay', dialog()).isDisabled()).toBe(true);
  await page.keyboard.press('Escape');

  await page.getByRole('button', { name: /^Retry/ }).click();
  await dialog().getByRole('button', { name: 'Retry' }).click();
  expect((await handle(orders, 'default')).key).toBe('k1');
  await page.getByText('finished 1 of 1 message replayed').waitFor();
  await story('Number 1').getByRole('heading', { name: 'Replay to default settled' }).waitFor();
  expect(await stepsOf('Number 1', 'Group default')).toHaveLength(1);
  expect((await stepsOf('Number 1', 'Replay to default'))[0]).toContain('still broken');
});

test('says how to turn history on, and the settings do that, add a group from the start, and turn it off', async () => {
  const orders = await createDestination(a, NUMBERED);
  const save = async () => {
    await button('Save').click();
    await dialog().waitFor({ state: 'detached' });
    return (await b.api('GET', orders.path)).body;
  };
  await openKey(orders, 'k');
  await region('Timeline').getByText('keeps no history').waitFor();
  expect(await button('Replay').count()).toBe(0);
  await page.getByRole('link', { name: 'history in its settings' }).click();
  const isKept = region('History').getByRole('checkbox');
  await isKept.check();
  await region('History').getByLabel('keep', { exact: true }).fill('2');
  await region('History').getByText('2 needs a unit').waitFor();
  await region('History').getByLabel('keep', { exact: true }).fill('2d');
  await button('Review changes').click();
  expect((await save()).history).toEqual({ keep: '2d', maxBytes: '1GB' });

  await publishAndSettle(orders, ['k'], 2);
  await page.getByLabel('Name of a new group').fill('search');
  await button('Add group').click();
  expect(await region('Group default').getByLabel('from', { exact: true }).count()).toBe(0);
  const from = region('Group search').getByLabel('from', { exact: true });
  await from.fill('earliest');
  await button('Review changes').click();
  await dialog().getByText('The new group search begins with a replay').waitFor();
  await save();
  expect(await (await subscribe(b, orders.filter('search'))).numbers(2)).toEqual([1, 2]);
  await eventually(
    async () => (await a.api('GET', `${orders.path}/groups/search/replay`)).body.state === 'finished',
  );

  await page.reload();
  await from.fill('');
  await isKept.uncheck();
  await button('Review changes').click();
  await dialog().getByText('The history is deleted for good').waitFor();
  expect((await save()).history).toBeUndefined();
});
