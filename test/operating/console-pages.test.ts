import { connect, eventually, startCluster } from '@seriatim/testkit/vitest';
import axe from 'axe-core';
import { expect, test } from 'vitest';
import { urlOf, withBrowser } from './browser.js';
import { LONG_KEY, openShop } from './busy-shop.js';

/** A directory. If it is given, each page is also photographed into it, in each look. */
const { CONSOLE_SCREENSHOTS } = process.env;

let page = null;
await withBrowser((opened) => (page = opened));

const [a, b] = (await startCluster({ nodeTimeout: '10s', settings: { allowAnonymous: true } })).nodes;
await openShop(a, b);

const button = (name, within = page) => within.getByRole('button', { name, exact: true });
const region = (name) => page.getByRole('region', { name, exact: true });
const dialog = () => page.getByRole('dialog');
async function confirm(verb) {
  await button(verb, dialog()).click();
  await dialog().waitFor({ state: 'detached' });
}

test('a message that was skipped into the dead letters does not look handled', async () => {
  await page.goto(urlOf(a, 'destinations/orders/key?key=order-1017'));
  const cell = (group, name) =>
    page.getByRole('list', { name: `Sequence of ${group}` }).getByRole('listitem', { name });
  const colourOf = (name) => cell('billing', name).evaluate((element) => getComputedStyle(element).color);
  const dead = await colourOf('2 dead letter');
  expect(await colourOf('1 settled')).not.toBe(dead);
  expect(await colourOf('3 settled')).not.toBe(dead);
  await cell('shipping', '2 queued').waitFor();
});

test('the first reading gives the chart its backlog and its time, and no made-up rate', async () => {
  await page.clock.setSystemTime(new Date(2026, 0, 31, 12, 0, 0));
  await page.addInitScript(() => {
    const { fillText } = CanvasRenderingContext2D.prototype;
    window.drawnTimes = [];
    CanvasRenderingContext2D.prototype.fillText = function (text, ...place) {
      if (String(text).includes(':')) window.drawnTimes.push(text);
      fillText.call(this, text, ...place);
    };
  });
  let readings = 0;
  await page.route(/\/api\/v1\/budgets/, (route) => ++readings === 1 && route.continue());
  await page.goto(urlOf(a));
  const backlog = await page.locator('.figures > div', { hasText: 'Backlog' }).locator('dd').innerText();
  expect(Number(backlog)).toBeGreaterThan(0);
  expect(await region('Backlog').locator('.legend').innerText()).toBe(`Messages ${backlog}`);
  expect(await region('Messages a second').locator('.legend').allInnerTexts()).toEqual([
    'Accepted –',
    'Settled –',
  ]);
  await page.waitForFunction(() => window.drawnTimes.length > 0);
  expect(await page.evaluate(() => window.drawnTimes.filter((time) => !time.startsWith('12:0')))).toEqual([]);
});

test('a badge names the one group that lacks a consumer, and a key stays on one line', async () => {
  await page.goto(urlOf(a));
  const badgesOf = (name) => region('Destinations').getByRole('row', { name }).locator('.badge');
  await badgesOf('orders').waitFor();
  expect(await badgesOf('orders').allInnerTexts()).toEqual(['shipping: no consumer']);
  expect(await badgesOf('meter-readings').allInnerTexts()).toContain('no consumer');
  for (const [width, key] of [
    [1280, LONG_KEY],
    [780, 'order-1017'],
  ]) {
    await page.setViewportSize({ width, height: 800 });
    const lines = await region('Keys that need attention')
      .getByText(key)
      .evaluate((element) => {
        const text = document.createRange();
        text.selectNodeContents(element);
        return text.getClientRects().length;
      });
    expect(lines, key).toBe(1);
  }
});

test("a client's page shows its connection to another node, and ends its session", async () => {
  await page.goto(urlOf(a, 'clients'));
  await page.getByRole('link', { name: 'billing-worker-1' }).click();
  const facts = await region('Session').innerText();
  for (const fact of ['billing-service', '127.0.0.1', 'MQTT 5', b.id, ' ago']) expect(facts).toContain(fact);
  await region('Subscriptions').getByText('$destination/orders/billing').waitFor();
  await region('Queue')
    .getByRole('row', { name: /1299.*sent, not acknowledged/ })
    .waitFor();
  await region('Unsettled deliveries').getByRole('link', { name: 'order-1018' }).waitFor();

  const guest = await connect(b, { clientId: 'guest' });
  await page.goto(urlOf(a, 'clients?id=guest'));
  await page.getByRole('heading', { name: 'guest connected' }).waitFor();
  await button('End').click();
  await confirm('End');
  expect(await guest.closed).toContain('an operator ended the session');
});

test('adds, changes and deletes a user, and does not add one over another', async () => {
  const stored = async () => (await b.api('GET', '/users')).body.items.find(({ name }) => name === 'bob');
  await page.goto(urlOf(a, 'users'));
  await button('Add a user').click();
  await dialog().getByLabel('Name').fill('alice');
  await dialog().getByLabel('Password').fill('hunter2');
  await button('Save').click();
  await dialog().getByText('There is a user of that name already.').waitFor();
  await dialog().getByLabel('Name').fill('bob');
  await dialog().getByLabel('Role').selectOption('operator');
  await confirm('Save');
  await connect(b, { username: 'bob', password: 'hunter2' });

  const row = page.getByRole('row', { name: /^bob operator/ });
  await button('Edit', row).click();
  await dialog().getByLabel('Role').selectOption('');
  await dialog().getByLabel('Disabled').check();
  await confirm('Save');
  expect(await stored()).toEqual({ name: 'bob', password: 'scram-sha-256', disabled: true });
  await button('Delete', page.getByRole('row', { name: /^bob – disabled/ })).click();
  await confirm('Delete');
  expect(await stored()).toBeUndefined();
});

test('says whether a user may use a topic, as rules are added and removed', async () => {
  const says = (text) =>
    eventually(async () => expect(await page.getByRole('status').innerText()).toMatch(text));
  await page.goto(urlOf(a, 'rules?user=support'));
  await page.getByLabel('Wants to').selectOption('subscribe');
  await page.getByLabel('Topic', { exact: true }).fill('tickets/7');
  await button('Check').click();
  await says('Denied. No rule grants it.');
  await button('Add a rule').click();
  await dialog().getByLabel('User', { exact: true }).fill('support');
  await dialog().getByLabel('Topic').fill('tickets/#');
  await dialog().getByLabel('Access').selectOption('read');
  await confirm('Add');
  await says(/Allowed\..*Rule 6: read on tickets\/# for support/s);
  await button('Remove', page.getByRole('row', { name: 'tickets/#' })).click();
  await confirm('Remove');
  await says('Denied.');
  expect((await b.api('GET', '/rules')).body.rules).toHaveLength(5);
});

/** Each page, with text that shows once it has loaded, and perhaps a button that opens a dialog. */
const PAGES = {
  overview: ['', 'Keys with conflicts'],
  destination: ['destinations/orders', 'order-1018'],
  key: ['destinations/orders/key?key=order-1017', 'Became a dead letter'],
  history: ['destinations/orders/history', 'Became a dead letter'],
  'dead-letters': ['destinations/orders/dead-letters', 'insufficient funds'],
  settings: ['destinations/orders/settings', 'gapTimeout'],
  new: ['new', 'Advanced settings'],
  clients: ['clients', 'till-berlin-03'],
  client: ['clients?id=billing-worker-1', '$destination/orders/billing'],
  retained: ['retained', 'SKU-101'],
  users: ['users', 'billing-service'],
  'add-user': ['users', 'billing-service', 'Add a user'],
  rules: ['rules?user=billing-service&action=receive&topic=prices/internal/costs', 'Rule 3 denies it'],
  changes: ['changes', 'billing-service'],
  try: ['try', 'Create it and start'],
};
/** Only colours differ between the themes, so two of the four looks show axe everything. */
const LOOKS = [
  { colorScheme: 'light', width: 1280, isChecked: true },
  { colorScheme: 'dark', width: 1280 },
  { colorScheme: 'light', width: 360 },
  { colorScheme: 'dark', width: 360, isChecked: true },
].filter(({ isChecked }) => isChecked || CONSOLE_SCREENSHOTS);

async function faultsOf(name) {
  const faults = [];
  for (const { colorScheme, width, isChecked } of LOOKS) {
    const look = `${name}-${colorScheme}-${width}`;
    await page.emulateMedia({ colorScheme });
    await page.setViewportSize({ width, height: 800 });
    // A chart takes its new width in the next frame.
    await page.evaluate(
      () => new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done))),
    );
    if (CONSOLE_SCREENSHOTS)
      await page.screenshot({ path: `${CONSOLE_SCREENSHOTS}/${look}.png`, fullPage: true });
    if (!isChecked) continue;
    const { violations } = await page.evaluate(() =>
      window.axe.run({ resultTypes: ['violations'], preload: false }),
    );
    for (const { id, nodes } of violations)
      faults.push(`${look}: ${id}: ${nodes[0].html.slice(0, 120)} ${nodes[0].failureSummary}`);
    if (await page.evaluate(() => document.documentElement.scrollWidth > innerWidth))
      faults.push(`${look}: it is wider than the window`);
  }
  return faults;
}

test('every page passes axe in both themes, and fits a phone', { timeout: 300_000 }, async () => {
  await page.emulateMedia({ reducedMotion: 'reduce' });
  await page.goto(urlOf(a));
  await page.evaluate(axe.source);
  const faults = [];
  for (const [name, [view, text, opener]] of Object.entries(PAGES)) {
    await page.goto(urlOf(a, 'nowhere'));
    await page.getByText('There is no such page.').waitFor();
    await page.goto(urlOf(a, view));
    await page.locator('main').getByText(text).first().waitFor();
    if (opener) await button(opener).click();
    faults.push(...(await faultsOf(name)));
  }
  await page.route(/\/api\/v1\//, (route) => route.fulfill({ status: 401, json: { status: 401 } }));
  await page.goto(urlOf(a));
  await page.getByRole('heading', { name: 'Sign in' }).waitFor();
  faults.push(...(await faultsOf('sign-in')));
  expect(faults).toEqual([]);
});
