// What the first release was started with, given to today's nodes.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAdmin } from '@seriatim/client';
import { seriatim, startNode, startRedis, temporaryDirectory } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { ADMIN_TOKEN, nearlyEverySetting, theOtherSettings } from './every-setting.js';
import { first, load, today } from './releases.js';

const shipped = (path) => join(first.directory, path);
const readShipped = (path) => parse(readFileSync(shipped(path), 'utf8'));
const adminOn = ({ httpPort }) => createAdmin({ url: `http://127.0.0.1:${httpPort}`, token: ADMIN_TOKEN });

test("the first release's example loads, with the variables of its Compose file", async () => {
  const redis = await startRedis();
  const { environment } = readShipped('docker-compose.yml')['x-node'];
  const node = await startNode({
    launcher: today.launcher,
    args: ['--config', shipped('examples/seriatim.yaml')],
    env: { ...environment, SERIATIM_REDIS: redis.url, SERIATIM_AGENT_PORT: '0', SERIATIM_ADMIN_TOKEN: '' },
  });
  const { orders } = readShipped('examples/seriatim.yaml').destinations;
  expect(await adminOn(node).destination('orders')).toMatchObject(orders);
  expect(node.agentPort).toBeGreaterThan(0);
});

test("the first release's file for Kubernetes loads, with the variables of its Deployment", async () => {
  const [{ env }] = readShipped('deploy/kubernetes/deployment.yaml').spec.template.spec.containers;
  const values = {
    SERIATIM_NODE_ID: 'seriatim-5d8f-x2k',
    SERIATIM_REDIS: (await startRedis()).url,
    SERIATIM_ADMIN_TOKEN: ADMIN_TOKEN,
  };
  expect(Object.keys(values)).toEqual(env.map(({ name }) => name));
  const ports = { SERIATIM_PORT: '0', SERIATIM_HTTP_PORT: '0' };
  const node = await startFrom(today, shipped('deploy/kubernetes/seriatim.yaml'), { ...values, ...ports });
  expect(await adminOn(node).nodes().all()).toMatchObject([{ id: values.SERIATIM_NODE_ID }]);
});

/** Unlike `startNode`, this passes no flags, which would keep the file's values from being read. */
async function startFrom({ launcher }, file, env = {}) {
  const program = seriatim(['start', '--config', file], env, launcher);
  return { program, ...JSON.parse(await program.line(/"msg":"ready"/)) };
}

/** What a new cluster holds once a version has started it from these settings. */
async function clusterFrom(version, settings) {
  const file = join(temporaryDirectory(), 'seriatim.yaml');
  writeFileSync(file, stringify(settings));
  const node = await startFrom(version, file);
  const admin = adminOn(node);
  /** By name, without the field that is state and not a setting. */
  const settingsOf = async (listing, state) =>
    Object.fromEntries((await listing.all()).map(({ name, [state]: _, ...rest }) => [name, rest]));
  const cluster = {
    destinations: await settingsOf(admin.destinations(), 'revision'),
    budgets: await settingsOf(admin.budgets(), 'groups'),
    users: (await admin.users().all()).map(({ name }) => name),
    rules: await admin.rules(),
    retainedHistory: await admin.retainedHistory(),
    routes: Object.fromEntries(
      Object.entries((await admin.openApi()).paths).map(([path, methods]) => [
        path,
        Object.fromEntries(Object.keys(methods).map((method) => [method, true])),
      ]),
    ),
  };
  expect(await node.program.end('SIGTERM'), node.program.describe()).toMatchObject({ code: 0 });
  return cluster;
}

test('a file with every setting gives the same cluster as it did, with the same defaults and routes', async () => {
  const settings = await nearlyEverySetting();
  const before = await clusterFrom(first, settings);
  expect(before).toMatchObject({ destinations: settings.destinations, budgets: settings.budgets });
  const { redis, redisCa, redisCert, redisKey } = await nearlyEverySetting();
  expect(await clusterFrom(today, { ...settings, redis, redisCa, redisCert, redisKey })).toMatchObject(
    before,
  );
});

test("Mosquitto's files, a key file and a private Redis give the same cluster as they did", async () => {
  const before = await clusterFrom(first, theOtherSettings());
  expect(before).toMatchObject({ users: ['ann'], rules: [{ user: 'ann', topic: 'news/#' }] });
  expect(await clusterFrom(today, theOtherSettings())).toMatchObject(before);
});

/** The paths of the settings that a JSON Schema describes and none of the values has. */
function unset(schema, values, path = '') {
  const objects = values.filter((value) => typeof value === 'object');
  const inner = [schema.items, schema.additionalProperties].filter((each) => typeof each === 'object');
  return [
    ...(schema.anyOf ?? []).flatMap((choice) => unset(choice, values, path)),
    ...inner.flatMap((each) => unset(each, objects.flatMap(Object.values), `${path}*.`)),
    ...Object.entries(schema.properties ?? {}).flatMap(([name, property]) => {
      const given = objects.filter((object) => name in object).map((object) => object[name]);
      return given.length > 0 ? unset(property, given, `${path}${name}.`) : [path + name];
    }),
  ];
}

test("those two files leave out none of the first release's settings", async () => {
  const schema = load(first, 'seriatim/settings.schema.json');
  expect(unset(schema, [await nearlyEverySetting(), theOtherSettings()])).toEqual(['$schema']);
});

test("a node still takes each of the first release's flags and variables", async () => {
  async function namesInHelp({ launcher }) {
    const help = seriatim(['start', '--help'], {}, launcher);
    await help.finished();
    return help.stdout.join('\n').match(/--[\w-]+|SERIATIM_\w+/g);
  }
  expect(await namesInHelp(today)).toEqual(expect.arrayContaining(await namesInHelp(first)));
});
