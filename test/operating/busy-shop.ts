import {
  connect,
  eventually,
  persistentSession,
  range,
  startWorker,
  subscribe,
} from '@seriatim/testkit/vitest';

export const LONG_KEY = '7f3c9a52-1be4-4d0a-9c67-e2a85b1d04f9';
const ordered = { mode: 'standard', key: 'topic:1', sequence: 'json:n' };

const DESTINATIONS = {
  orders: {
    ...ordered,
    topics: ['orders/+'],
    gapTimeout: '100ms',
    history: { keep: '1d' },
    groups: { billing: { maxAttempts: 1, ackTimeout: '1h' }, shipping: {} },
  },
  'meter-readings': {
    ...ordered,
    topics: ['meters/+'],
    groups: { default: { budget: 'database', goal: '1h' } },
  },
};
const USERS = { alice: 'admin', support: 'viewer', 'billing-service': undefined };
const RULES = [
  { user: 'billing-service', topic: '$destination/orders/billing', access: 'read' },
  { user: 'billing-service', topic: 'prices/#', access: 'read' },
  { user: 'billing-service', topic: 'prices/internal/#', access: 'deny' },
  { anonymous: true, topic: '#' },
  { topic: 'devices/%u/%c/#' },
];

const events = (...numbers) =>
  numbers.map((n) => ({ n, event: 'item-added', sku: `SKU-10${n}`, quantity: 2 }));

/** Gives a cluster something for each page of the console to show. Its clients stay until the file ends. */
export async function openShop(a, b) {
  async function call(method, path, body) {
    const answer = await a.api(method, path, body);
    if (answer.status >= 300) throw new Error(`${method} ${path}: ${JSON.stringify(answer.body)}`);
    return answer.body;
  }
  const billing = async () =>
    (await call('POST', '/destinations/orders/claim', { group: 'billing', wait: '5s' })).items[0].token;
  const fail = async () =>
    call('POST', '/nack', {
      token: await billing(),
      reason: 'the payment provider declined the card (insufficient funds)',
    });

  await call('PUT', '/budgets/database', { size: 8 });
  for (const [name, settings] of Object.entries(DESTINATIONS))
    await call('PUT', `/destinations/${name}`, settings);
  for (const [name, role] of Object.entries(USERS))
    await call('PUT', `/users/${name}`, { password: 'secret', role });
  await call('PUT', '/rules', { rules: RULES });

  const shop = await connect(a, { clientId: 'web-shop' });
  await shop.publishAll('orders/order-1017', events(1, 2, 3, 6, 7));
  await call('POST', '/ack', { token: await billing() });
  await fail();
  await call('POST', '/destinations/orders/keys/order-1017/skip?group=billing');
  await call('POST', '/ack', { token: await billing() });
  await shop.publishAll(`orders/${LONG_KEY}`, events(1, 2));
  await fail();
  await shop.publishAll('meters/meter-0042', [...events(...range(1, 12)), { n: 1, boot: 2 }]);

  const login = { clientId: 'billing-worker-1', username: 'billing-service', password: 'secret' };
  const worker = await startWorker(b, '$destination/orders/billing', () => new Promise(() => {}), login);
  await worker.subscribe('prices/#');
  await shop.publishAll('orders/order-1018', events(1, 2));
  await (await subscribe(b, 'prices/#', { ...persistentSession(), clientId: 'till-berlin-03' })).end();
  await shop.publish('prices/eu/germany/berlin/alexanderplatz/SKU-101', { cents: 1299 }, { retain: true });
  await eventually(
    async () => (await call('GET', '/clients/billing-worker-1')).connection?.unsettledCount === 1,
  );
}
