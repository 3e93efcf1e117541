// `$share/DESTINATION:GROUP/FILTER`, and a group's `minQos`.
import {
  connect,
  createDestination,
  eventually,
  NUMBERED,
  numbered,
  persistentSession,
  startCluster,
  startNode,
  subscribe,
  uniqueName,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';

const [a, b] = (await startCluster()).nodes;

const shareOf = ({ name }, filter = '#', group = 'default') => `$share/${name}:${group}/${filter}`;

/** Resolves with the SUBACK of a subscription that is refused. */
const refusalOf = async (filter, qos = 1, options = {}) => {
  const client = await connect(b, options);
  const { packet } = await client.mqtt.subscribeAsync(filter, { qos }).then(
    () => expect.unreachable('it was granted'),
    (error) => error,
  );
  return [packet.granted[0], packet.properties?.reasonString];
};

const change = async (destination, settings) => {
  const body = { ...NUMBERED, topics: [destination.topic('#')], ...settings };
  expect(await a.api('PUT', destination.path, body)).toMatchObject({ status: expect.toBeOneOf([200, 201]) });
};

describe('$share/DESTINATION:GROUP/FILTER', () => {
  test.for([4, 5])(
    'joins the group of a destination with several filters, in MQTT version %i',
    async (protocolVersion) => {
      const [one, two] = [uniqueName('one'), uniqueName('two')];
      const groups = { billing: {}, audit: {} };
      const destination = await createDestination(a, {
        ...NUMBERED,
        topics: [`${one}/+`, `${two}/#`],
        groups,
      });
      const worker = await subscribe(b, shareOf(destination, '#', 'billing'), { protocolVersion, qos: 2 });
      const publisher = await connect(a);
      await publisher.publish(uniqueName('elsewhere'), { n: 99 });
      await publisher.publishAll(`${one}/k`, numbered(3, 1));
      await publisher.publish(`${two}/k`, { n: 2 });
      expect(await worker.numbers(3)).toEqual([1, 2, 3]);
      await eventually(async () =>
        expect(await destination.stats()).toMatchObject({ settled: 3, messages: 3 }),
      );
    },
  );

  test("needs a filter that covers the group's own topics, and no more", async () => {
    const destination = await createDestination(a);
    await change(destination, { groups: { default: {}, narrow: { topics: [destination.topic('+/paid')] } } });
    await subscribe(b, shareOf(destination, '+/+/paid', 'narrow'));
    expect(await refusalOf(shareOf(destination, '+/+/paid'))).toEqual([
      0x83,
      `the filter does not cover the group's topic ${destination.topic('#')}; use ${shareOf(destination, destination.topic('#'))}`,
    ]);
    expect(await refusalOf(shareOf(destination, 'x'), 1, { protocolVersion: 4 })).toEqual([0x80, undefined]);
  });

  test.for([
    [['lone'], 'lone/#'],
    [['a/+/x', 'a/y'], 'a/#'],
    [['/rooted/#'], '/#'],
    [['a/x', 'b/x'], '+/#'],
    [['#'], '+/#'],
  ])('for the topics %j, stats suggest the filter %s, which is granted', async ([topics, filter]) => {
    const destination = await createDestination(a, { groups: { default: { topics } } });
    const { subscription } = (await destination.stats()).groups.default;
    expect(subscription).toBe(shareOf(destination, filter));
    await subscribe(b, subscription);
  });

  test('is refused for a group that the destination does not have', async () => {
    const destination = await createDestination(a);
    expect(await refusalOf(shareOf(destination, '#', 'typo'))).toEqual([
      0x8f,
      expect.stringContaining('no group named typo'),
    ]);
  });

  test('is a plain share until there is such a destination', async () => {
    const name = uniqueName('later');
    const worker = await subscribe(b, shareOf({ name }, `${name}/#`));
    const publisher = await connect(a);
    await publisher.publish(`${name}/k`, { n: 9 });
    expect(await worker.numbers(1)).toEqual([9]);
    await change({ path: `/destinations/${name}`, topic: (levels) => `${name}/${levels}` });
    await publisher.publishAll(`${name}/k`, numbered(2, 1, 3));
    expect(await worker.numbers(3)).toEqual([1, 2, 3]);
  });

  test('does not become a share of every topic when its destination is deleted, and resumes with a session', async () => {
    const destination = await createDestination(a, NUMBERED);
    const session = persistentSession();
    await (await subscribe(b, shareOf(destination), session)).end();
    await a.api('DELETE', destination.path);
    const publisher = await connect(a);
    await publisher.publish(destination.topic('k'), { n: 9 });
    const worker = await connect(a, session);
    await change(destination);
    await publisher.publishAll(destination.topic('k'), numbered(2, 1));
    expect(await worker.numbers(2)).toEqual([1, 2]);
  });

  test('stops while the group has topics that its filter does not cover', async () => {
    const destination = await createDestination(a, NUMBERED);
    const other = uniqueName('other');
    const narrow = await subscribe(b, shareOf(destination, destination.topic('#')));
    await change(destination, { topics: [destination.topic('#'), `${other}/#`] });
    await (await connect(b)).publishAll(`${other}/k`, numbered(1, 2));
    expect(await (await subscribe(b, shareOf(destination))).numbers(2)).toEqual([1, 2]);
    expect(narrow.inbox.waiting).toEqual([]);
  });
});

describe('minQos: 1', () => {
  const settings = { ...NUMBERED, groups: { default: { minQos: 1 }, lax: {} } };

  test('refuses QoS 0 in every spelling, and only in its own group', async () => {
    const destination = await createDestination(a, settings);
    for (const filter of [
      destination.filter(),
      shareOf(destination),
      `$share/default/${destination.topic('#')}`,
    ]) {
      expect(await refusalOf(filter, 0)).toEqual([0x83, 'the group has minQos: 1, so subscribe at QoS 1']);
      await subscribe(b, filter);
    }
    await subscribe(b, destination.filter('lax'), { qos: 0 });
  });

  test('stops a consumer at QoS 0 that had already joined', async () => {
    const destination = await createDestination(a, NUMBERED);
    const careless = await subscribe(b, destination.filter(), { qos: 0 });
    await change(destination, settings);
    await (await connect(b)).publishAll(destination.topic('k'), numbered(1, 2));
    expect(await (await subscribe(b, destination.filter())).numbers(2)).toEqual([1, 2]);
    expect(careless.inbox.waiting).toEqual([]);
  });
});

test('the welcome suggests a subscription that works, although there is no group named default', async () => {
  const groups = { tokens: { ack: 'explicit' }, paid: { topics: ['orders/paid'] }, billing: {} };
  const orders = {
    topics: ['orders/#'],
    mode: 'standard',
    key: 'json:orderId',
    sequence: 'json:version',
    groups,
  };
  const node = await startNode({ settings: { destinations: { orders } }, args: ['--log-format', 'auto'] });
  const [, filter] = /-t '(.*)'/.exec(await node.program.line(/mosquitto_sub/));
  const worker = await subscribe(node, filter, { protocolVersion: 4 });
  await worker.publish('orders/new', { orderId: 'A', version: 1, n: 1 });
  expect(await worker.numbers(1)).toEqual([1]);
});
