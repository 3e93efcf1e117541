import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  range,
  startCluster,
  startNode,
  startRedis,
  startRelay,
  subscribe,
} from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { urlOf, withBrowser } from './browser.js';

let page = null;
await withBrowser((opened) => (page = opened));

const cluster = await startCluster();
const [a, b] = cluster.nodes;

const button = (name, within = page) => within.getByRole('button', { name, exact: true });
const dialog = () => page.getByRole('dialog');
async function rowsInDialog() {
  await dialog().waitFor();
  return dialog().locator('tbody tr').allInnerTexts();
}
const cellsOf = (name) =>
  page
    .getByRole('list', { name, exact: true })
    .getByRole('listitem')
    .evaluateAll((cells) => cells.map((cell) => cell.ariaLabel));

test('counts the keys that match the filters, and then skips them together', async () => {
  const orders = await createDestination(a, { ...NUMBERED, gapTimeout: '20ms' });
  const publisher = await connect(a);
  for (const key of ['eu-1', 'eu-2', 'us-1']) await publisher.publishAll(orders.topic(key), numbered(2));
  await orders.until('us-1', 'timed-out');
  await page.goto(urlOf(a, `destinations/${orders.name}?state=timed-out&search=eu-`));
  await button('Skip matching').click();
  expect(await button('Retry matching').count()).toBe(0);
  await button('Skip 2 keys', dialog()).waitFor();
  await button('Skip 2 keys', dialog()).click();
  await page.getByText('Skipped 2 keys.').waitFor();
  expect(await orders.list('keys', { state: 'timed-out' })).toMatchObject([{ key: 'us-1' }]);
  // The other tests count the stuck keys of the whole cluster.
  await a.api('DELETE', `${orders.path}?force`);
});

test('finds a timed-out key and skips its gap by keyboard, and the consumer gets the rest', async () => {
  const orders = await createDestination(a, { ...NUMBERED, gapTimeout: '100ms' });
  const consumer = await subscribe(b, orders.filter());
  await (await connect(a)).publishAll(orders.topic('order-17'), numbered(1, 4, 5));
  expect(await consumer.numbers(1)).toEqual([1]);
  await page.goto(urlOf(a));
  await page.getByRole('heading', { name: '1 key is stuck' }).waitFor();
  await page
    .getByRole('region', { name: 'Keys that need attention' })
    .getByRole('link', { name: 'order-17' })
    .press('Enter');
  await eventually(async () =>
    expect(await cellsOf('Sequence of default')).toEqual([
      '1 settled or skipped',
      '2–3 missing',
      '4 held',
      '5 held',
    ]),
  );
  await button('Skip the gap').press('Enter');
  expect(await dialog().innerText()).toContain('goes on without numbers 2 to 3');
  expect(consumer.inbox.waiting).toEqual([]);
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  expect(await consumer.numbers(2)).toEqual([4, 5]);
});

test("shows a group's consumers, and a failed key's error, and retries it", async () => {
  const orders = await createDestination(a, { key: 'topic:1', groups: { default: { maxAttempts: 1 } } });
  await (await connect(a)).publish(orders.topic('k'), 'work');
  const [{ token }] = (await orders.post('claim')).body.items;
  await a.api('POST', '/nack', { token, reason: 'the card was declined' });
  const consumers = [await subscribe(a, orders.filter()), await subscribe(b, orders.filter())];
  await page.goto(urlOf(a, `destinations/${orders.name}?state=failed`));
  await eventually(async () =>
    expect(await page.locator('td[data-heading=Consumers]').innerText()).toBe('2'),
  );
  await page.getByRole('link', { name: 'k', exact: true }).click();
  await page.getByText('Last error').waitFor();
  await button('Retry').click();
  await button('Retry', dialog()).click();
  expect(await Promise.any(consumers.map((consumer) => consumer.texts(1)))).toEqual(['work']);
});

test('redrives a dead letter, and purges many with progress', async () => {
  const orders = await createDestination(a, NUMBERED);
  const [consumer, publisher] = [await subscribe(b, orders.filter()), await connect(a)];
  await publisher.publish(orders.topic('k'), { n: 2 });
  await orders.skip('k');
  await publisher.publish(orders.topic('k'), '{"n":1,"id":12345678901234567890}');
  await page.goto(urlOf(a, `destinations/${orders.name}/dead-letters`));
  await page.getByRole('button', { name: '"n":1' }).click();
  expect(await dialog().locator('pre').innerText()).toBe('{\n  "n": 1,\n  "id": 12345678901234567890\n}');
  await button('Hex').click();
  expect(await dialog().locator('pre').innerText()).toMatch(/^7b 22 6e/);
  await page.keyboard.press('Escape');
  await button('Redrive').click();
  await button('Redrive', dialog()).click();
  await page.getByText('Redrove 1 dead letter.').waitFor();
  expect(await consumer.numbers(2)).toEqual([2, 1]);

  await a.api(
    'POST',
    '/publish',
    range(1, 1500).map(() => ({ topic: orders.topic('k'), payload: 'no number' })),
  );
  await button('Purge all').click();
  await button('Purge all', dialog()).click();
  await page.getByText('Purged 1,500 dead letters.').waitFor();
  expect((await orders.stats()).deadLetters).toBe(0);
});

test('shows the timestamps of waiting messages and dead letters as times', async () => {
  const timed = { mode: 'best-effort', sequenceType: 'timestamp', maxRows: 1, onLate: 'dead-letter' };
  const readings = await createDestination(a, { ...NUMBERED, ...timed });
  const publisher = await connect(a);
  await publisher.publish(readings.topic('meter'), { n: 1700000000.75 });
  await readings.until('meter', 'ready');
  await publisher.publish(readings.topic('meter'), { n: 1700000000250 });
  await page.goto(urlOf(a, `destinations/${readings.name}/dead-letters`));
  await page.getByText('2023-11-14T22:13:20.250Z').waitFor();
  await page.getByRole('link', { name: 'meter' }).click();
  await page.getByRole('cell', { name: '2023-11-14T22:13:20.750Z' }).waitFor();
  expect(await cellsOf('Sequence of default')).toEqual([expect.stringContaining('22:13:20.750')]);
});

test('names a key with conflicts, and its reset and redrive deliver them', async () => {
  const meters = await createDestination(a, NUMBERED);
  const consumer = await subscribe(b, meters.filter());
  const rebooted = [1, 2].map((n) => ({ n, boot: 2 }));
  await (await connect(a)).publishAll(meters.topic('meter 7'), [...numbered(1, 2, 3), ...rebooted]);
  expect(await consumer.numbers(3)).toEqual([1, 2, 3]);
  await page.goto(urlOf(b));
  await page.getByRole('heading', { name: 'Some keys have reused their numbers' }).waitFor();
  const conflicts = page.getByRole('region', { name: 'Keys with conflicts' });
  expect(await conflicts.locator('code').allInnerTexts()).toEqual([
    `seriatim reset ${meters.name} 'meter 7'`,
    `seriatim dead-letters redrive ${meters.name} --reason conflict --key 'meter 7'`,
  ]);
  expect(await conflicts.innerText()).toContain('onRestart: follow');
  await page.setViewportSize({ width: 360, height: 700 });
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);

  await conflicts.getByRole('link', { name: 'meter 7' }).click();
  const letters = await conflicts.getByRole('link', { name: '2 messages reused' }).getAttribute('href');
  await button('Reset').click();
  await dialog().getByText('The key starts again from its first number.').waitFor();
  await button('Reset', dialog()).click();
  await conflicts.waitFor({ state: 'detached' });
  await page.goto(new URL(letters, urlOf(b)).href);
  await page.getByRole('button', { name: /^Redrive / }).click();
  await dialog().getByRole('button', { name: 'Redrive' }).click();
  expect(await consumer.texts(2)).toEqual(rebooted.map((payload) => JSON.stringify(payload)));
});

test('resets a best-effort key that one number in the future has made late', async () => {
  const clocks = await createDestination(a, {
    ...NUMBERED,
    mode: 'best-effort',
    maxRows: 1,
    onLate: 'discard',
  });
  const [consumer, publisher] = [await subscribe(b, clocks.filter()), await connect(a)];
  await publisher.publishAll(clocks.topic('k'), numbered(1_700_000_000_000));
  expect(await consumer.numbers(1)).toEqual([1_700_000_000_000]);
  await page.goto(urlOf(a, `destinations/${clocks.name}/key?key=k`));
  await button('Reset').click();
  await dialog().getByLabel('Lowest number that is not late').fill('7');
  await dialog().getByText('only numbers below 7 are late').waitFor();
  await button('Reset', dialog()).click();
  await dialog().waitFor({ state: 'detached' });
  await publisher.publishAll(clocks.topic('k'), numbered(6, 7));
  expect(await consumer.numbers(1)).toEqual([7]);
});

test('shows a gap across the wrap', async () => {
  const laps = await createDestination(a, { ...NUMBERED, start: 253, wrap: 255 });
  await (await connect(a)).publishAll(laps.topic('k'), numbered(253, 2, 4));
  await page.goto(urlOf(a, `destinations/${laps.name}/key?key=k`));
  await eventually(async () =>
    expect((await cellsOf('Sequence of default')).slice(-4)).toEqual([
      '254–1 missing',
      '2 held',
      '3 missing',
      '4 held',
    ]),
  );
  await button('Skip the gap').click();
  expect(await dialog().innerText()).toContain('goes on without numbers 254 to 1');
});

test('edits a destination: names a mistake, shows the difference, and saves', async () => {
  const orders = await createDestination(a, NUMBERED);
  await page.goto(urlOf(a, `destinations/${orders.name}/settings`));
  await page.getByLabel('gapTimeout').fill('30');
  await page.getByText('30 needs a unit').waitFor();
  expect(await button('Review changes').isDisabled()).toBe(true);
  await page.getByLabel('gapTimeout').fill('30s');
  await page.getByLabel('onGap').selectOption('skip');
  await page.getByLabel('maxAttempts').fill('3');
  await page.getByText('3 changes').waitFor();
  await button('Review changes').click();
  const rows = await rowsInDialog();
  expect(rows.sort()).toEqual([
    'gapTimeout\t–\t30s',
    'groups.default.maxAttempts\t10\t3',
    'onGap\thalt\tskip',
  ]);
  await button('Save').click();
  await page.getByText('Saved as revision').waitFor();
  expect((await b.api('GET', orders.path)).body).toMatchObject({
    gapTimeout: '30s',
    onGap: 'skip',
    groups: { default: { maxAttempts: 3 } },
  });
});

/** Fills in the form of a new destination, saves it, and gives what another node then has. */
async function createInForm(name, fields) {
  await page.goto(urlOf(a, 'new'));
  const { mode = 'sparkplug', sparkplug: _, ...others } = fields;
  await page.locator(`[type=radio][value=${mode}]`).check();
  await page.locator('summary', { hasText: 'Advanced settings' }).click();
  for (const [id, text] of Object.entries({ name, ...others })) {
    const field = page.locator(`#${id}`);
    await ((await field.evaluate(({ tagName }) => tagName === 'SELECT'))
      ? field.selectOption(text)
      : field.fill(text));
  }
  await button('Create destination').click();
  await page.getByRole('heading', { name, exact: true }).waitFor();
  return (await b.api('GET', `/destinations/${name}`)).body;
}

test.for([
  [
    'counters',
    {
      mode: 'standard',
      key: { firstOf: ['json:after.id', 'json:before.id'] },
      sequence: { firstOf: ['json:fCnt'], default: 0 },
      wrap: { after: 65535, to: 1 },
      epoch: 'json:boot',
      onRestart: 'follow',
      id: 'json:id',
      idScope: 'key',
      onInvalid: 'discard',
    },
    'standard order by json:after.id or json:before.id',
  ],
  [
    'times',
    { mode: 'best-effort', sequence: 'json:at', sequenceType: 'timestamp', timeZone: 'Europe/Berlin' },
    'best-effort order by topic',
  ],
  ['edge', { sparkplug: true, gapTimeout: '5s' }, 'Sparkplug B order by edge node, on spBv1.0/#'],
])('sets up real devices, and opens their settings unchanged: %s', async ([name, settings, summary]) => {
  const texts = Object.entries(settings).map(([label, value]) => [
    label,
    typeof value === 'string' ? value : JSON.stringify(value),
  ]);
  const topics = settings.sparkplug ? {} : { topics: `${name}/#` };
  expect(await createInForm(name, { ...topics, ...Object.fromEntries(texts) })).toMatchObject(settings);
  await page.getByText(summary).waitFor();
  await page.goto(urlOf(a, `destinations/${name}/settings`));
  await page.getByLabel('maxAttempts').fill('3');
  await button('Review changes').click();
  expect(await rowsInDialog()).toEqual(['groups.default.maxAttempts\t10\t3']);
});

test('markup in a key, topic, payload, client id or filter stays text', async () => {
  const markup = '<img src=x onerror=document.title=1><b id=injected>?&%';
  const orders = await createDestination(a, { ...NUMBERED, key: 'json:key' });
  const client = await connect(a, { clientId: markup });
  await client.subscribe(markup);
  await client.publish(orders.topic(markup), { key: markup, n: 2 }, { retain: true });
  const shows = async (locator) => {
    await locator.getByText(markup).first().waitFor();
    expect(await page.locator('#injected, main img').count()).toBe(0);
  };
  const response = await page.goto(urlOf(a, `destinations/${orders.name}`));
  expect(response.headers()['content-security-policy']).toMatch(/^default-src 'none'; script-src 'self';/);
  await page.getByRole('link', { name: markup }).click();
  await shows(page.locator('.subject'));
  await page.locator('.payload > button').click();
  await shows(dialog().locator('pre'));
  await page.goto(urlOf(a, 'retained'));
  await shows(page);
  await page.goto(urlOf(a, 'clients'));
  await page.getByRole('link', { name: markup }).click();
  await shows(page.getByRole('heading', { level: 1 }));
  await shows(page.getByRole('region', { name: 'Subscriptions' }));
});

test('try it holds what comes early, and then releases it in order', async () => {
  await page.goto(urlOf(a, 'try'));
  await button('Create it and start').click();
  for (const n of [3, 2]) await button(`Send ${n}`).click();
  await eventually(async () => expect(await cellsOf('Sequence')).toEqual(['1 missing', '2 held', '3 held']));
  await button('Send 1').click();
  await eventually(async () =>
    expect(await cellsOf('Handled')).toEqual([1, 2, 3].map((n) => `${n} settled or skipped`)),
  );
  await page.getByRole('link', { name: 'Changes' }).click();
  expect(await page.locator('tbody tr').first().innerText()).toMatch(
    /created destination seriatim-try-it\s+console at/,
  );
});

test('signs in with a password or the token, follows a role, and says when another node or its own is lost', async () => {
  const [own, other] = (await startCluster({ settings: { adminToken: 'secret' } })).nodes;
  await page.setViewportSize({ width: 360, height: 700 });
  await page.goto(urlOf(own));
  const root = (...call) => own.api(...call, { authorization: 'Bearer secret' });
  await root('PUT', '/users/ann', { password: 'hers', role: 'viewer' });
  await root('PUT', '/destinations/jobs', { topics: ['jobs/#'] });
  await page.getByLabel('User name').fill('ann');
  await page.getByLabel('Password').fill('hers');
  await page.keyboard.press('Enter');
  await page.getByText('ann · viewer').waitFor();
  await page.getByText(other.id).waitFor();
  expect(await page.getByRole('link', { name: 'New destination' }).count()).toBe(0);
  await page.goto(urlOf(own, 'destinations/jobs/settings'));
  await page.getByText('Only an admin can change them.').waitFor();
  await page.goto(urlOf(own, 'destinations/jobs'));
  await page.getByRole('button', { name: 'Pause', disabled: true }).waitFor();
  await root('PUT', '/users/ann', { role: 'operator' });
  await page.getByRole('button', { name: 'Pause', disabled: false }).waitFor();
  await root('PUT', '/users/ann', { password: 'another' });
  await page.getByRole('heading', { name: 'Sign in' }).waitFor();

  await page.goto(urlOf(own));
  await page.getByLabel('Admin token').fill('wrong');
  await page.keyboard.press('Enter');
  await page.getByText('That is not the admin token or a valid JWT.').waitFor();
  await page.getByLabel('Admin token').fill('secret');
  await page.keyboard.press('Enter');
  await page.getByText(other.id).waitFor();
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360);
  await other.kill();
  await page.getByText('gone', { exact: true }).waitFor();
  await own.kill();
  await page.getByText('This page has lost its node.').waitFor();
});

test("pauses and resumes a group, and shows a key's stage, the budget and the nodes' weights", async () => {
  await a.api('PUT', '/budgets/db', { size: 4 });
  const next = await createDestination(a);
  const first = await createDestination(a, {
    groups: { default: { budget: 'db', goal: '1h', routes: [{ to: next.name }] } },
  });
  const consumer = await subscribe(b, first.filter());
  await page.goto(urlOf(a, `destinations/${first.name}`));
  await button('Pause').click();
  await button('Pause', dialog()).click();
  await button('Resume').waitFor();
  await (await connect(a)).publish(first.topic('k'), 'x');
  expect((await first.key(first.topic('k'))).state).toBe('ready');
  await button('Resume').click();
  await button('Resume', dialog()).click();
  expect(await consumer.texts(1)).toEqual(['x']);
  await page.goto(urlOf(a, `destinations/${first.name}/key?key=${encodeURIComponent(first.topic('k'))}`));
  await page.getByRole('region', { name: 'Pipeline' }).getByText(`At ${next.name}`).waitFor();
  await page.goto(urlOf(a));
  await page
    .getByRole('region', { name: 'Budget db' })
    .getByRole('link', { name: `${first.name}/default` })
    .waitFor();
  await page.getByRole('columnheader', { name: 'Weight' }).waitFor();
});

test('names a faulty partition and its error, and still shows the rest', async () => {
  await a.api('PUT', '/budgets/shared', { size: 4 });
  const broken = await createDestination(a, { groups: { default: { budget: 'shared' } } });
  const healthy = await createDestination(a);
  const [state] = await cluster.redis.client.keys(`seriatim:{destination:${broken.name}:*}:state`);
  await cluster.redis.client.set(state.replace(/state$/, 'queues'), 'damaged');
  await page.goto(urlOf(b));
  await page.getByRole('heading', { name: '1 slot is faulty' }).waitFor();
  expect(await page.getByRole('alert').innerText()).toMatch(
    new RegExp(`Partition 0 of ${broken.name} has been faulty.*WRONGTYPE`, 's'),
  );
  await page.getByRole('link', { name: healthy.name, exact: true }).waitFor();
  await page.getByRole('link', { name: broken.name, exact: true }).first().click();
  await page.getByText('Partition 0 has been faulty').waitFor();
  expect((await a.api('DELETE', `${broken.path}?force=true`)).status).toBe(204);
});

const NEWER_FIELDS = ['faults', 'conflicts', 'restarts', 'conflicting'];

test('works with a node of the first release, whose answers name no faults, conflicts or warnings', async () => {
  const orders = await createDestination(a, { ...NUMBERED, gapTimeout: '100ms' });
  await (await connect(a)).publishAll(orders.topic('held-up'), numbered(2));
  await page.route(/\/api\/v1\/.*(nodes|stats)/, async (route) => {
    const { pathname, search } = new URL(route.request().url());
    const { body } = await a.api('GET', pathname.replace('/api/v1', '') + search);
    const older = JSON.stringify(body, (name, value) => (NEWER_FIELDS.includes(name) ? undefined : value));
    await route.fulfill({ contentType: 'application/json', body: older });
  });
  await page.route(/\/api\/v1\/warnings/, (route) => route.fulfill({ status: 404, json: { status: 404 } }));
  await page.goto(urlOf(a));
  const attention = page.getByRole('region', { name: 'Keys that need attention' });
  await attention.getByRole('link', { name: 'held-up' }).waitFor();
  await page.getByRole('link', { name: orders.name, exact: true }).click();
  await page.getByText('Held for order').waitFor();
  expect(await page.getByRole('alert').count()).toBe(0);
  await page.unrouteAll({ behavior: 'wait' });
  expect((await a.api('DELETE', `${orders.path}?force=true`)).status).toBe(204);
});

test("shows another node's warning with its cure and its client's id as text, until it is over", async () => {
  const orders = await createDestination(a);
  const consumer = await subscribe(b, orders.filter(), { qos: 0, clientId: '<b>careless</b>' });
  await page.goto(urlOf(a));
  const warning = page
    .getByRole('region', { name: 'Warnings' })
    .getByRole('listitem')
    .filter({ hasText: orders.name });
  const text = await warning.innerText();
  for (const part of ['subscribes at QoS 0', 'minQos: 1', `on ${b.id}: <b>careless</b>`])
    expect(text).toContain(part);
  await consumer.end();
  await warning.waitFor({ state: 'detached' });
});

test('shows a bridge that is down with its cause, and then that it is connected', async () => {
  const relay = await startRelay(a);
  relay.cut();
  const bridges = { old: { url: `mqtt://127.0.0.1:${relay.port}`, topics: ['bridged/#'] } };
  const node = await startNode({ redis: await startRedis(), settings: { bridges } });
  await page.goto(urlOf(node));
  await page.getByRole('heading', { name: '1 bridge is down' }).waitFor();
  const panel = page.getByRole('region', { name: 'Bridges' });
  await panel.getByText('old is down, and keeps trying: ').waitFor();
  relay.restore();
  await panel.getByText('connected', { exact: true }).waitFor();
  expect(await panel.locator('tbody tr').innerText()).toContain(node.id);
});
