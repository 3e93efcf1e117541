import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  connect,
  createDestination,
  findCommand,
  needs,
  onFreePort,
  Program,
  run,
  startCluster,
  startRelay,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';
import { describe, expect, test } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { compose, image, readShipped, shipped } from './shipped.js';

async function check(context, command, args, options) {
  needs(context, command, findCommand(command));
  const { code, stdout, stderr } = await run(findCommand(command), args, options);
  expect(code, [...stdout, ...stderr].join('\n')).toBe(0);
  return stdout.join('\n');
}

async function manifests(context) {
  // Some builds of kubectl first ask the cluster for its version. This keeps them from any real one.
  const nowhere = await startRelay({ port: 0 });
  nowhere.cut();
  const KUBECONFIG = join(temporaryDirectory(), 'config');
  const clusters = [{ name: 'none', cluster: { server: `http://127.0.0.1:${nowhere.port}` } }];
  writeFileSync(
    KUBECONFIG,
    JSON.stringify({
      clusters,
      contexts: [{ name: 'none', context: { cluster: 'none' } }],
      'current-context': 'none',
    }),
  );
  const texts = [];
  for (const folder of ['', 'redis'])
    texts.push(
      await check(context, 'kubectl', ['kustomize', shipped(`deploy/kubernetes/${folder}`)], {
        env: { KUBECONFIG },
      }),
    );
  return texts.flatMap((text) => parseAllDocuments(text).map((document) => document.toJS()));
}

test('Compose accepts its file, with the monitoring profile', async (context) => {
  const services = await check(
    context,
    'docker-compose',
    ['--profile', 'monitoring', 'config', '--services'],
    { cwd: shipped('') },
  );
  expect(services.split('\n').sort()).toEqual(Object.keys(compose.services).sort());
});

test("the manifests have the form of Kubernetes' schemas, and no field beyond them", async (context) => {
  const lines = (await manifests(context)).map((manifest) => {
    const [version, group = 'core'] = manifest.apiVersion.replace('.k8s.io', '').split('/').reverse();
    const types = shipped(`node_modules/kubernetes-types/${group}/${version}.js`);
    return `void (${JSON.stringify(manifest, null, 1)} satisfies import(${JSON.stringify(types)}).${manifest.kind});`;
  });
  const cwd = temporaryDirectory();
  writeFileSync(join(cwd, 'manifests.ts'), lines.join('\n'));
  const result = await run(shipped('node_modules/.bin/tsc'), ['--strict', '--noEmit', 'manifests.ts'], {
    cwd,
  });
  expect(result).toMatchObject({ code: 0, stdout: [] });
  expect(lines).toHaveLength(9);
});

test('promtool accepts the configuration, and each alert fires on its cause', async (context) => {
  await check(context, 'promtool', ['check', 'config', shipped('deploy/prometheus/prometheus.yml')]);
  await check(context, 'promtool', ['test', 'rules', shipped('test/deploy/alerts.test.yml')]);
});

test("the dashboard's queries parse, and they and the alerts use metrics that a node has", async (context) => {
  const queries = JSON.parse(readShipped('deploy/grafana/dashboard.json')).panels.flatMap(({ targets }) =>
    targets.map(({ expr }) => expr),
  );
  const file = join(temporaryDirectory(), 'rules.json');
  writeFileSync(
    file,
    JSON.stringify({
      groups: [{ name: 'panels', rules: queries.map((expr, index) => ({ record: `panel${index}`, expr })) }],
    }),
  );
  await check(context, 'promtool', ['check', 'rules', file]);
  const bridges = {
    old: { url: `mqtt://127.0.0.1:${(await startCluster({ nodes: 1 })).node(0).port}`, topics: ['#'] },
  };
  const [node] = (await startCluster({ nodes: 1, settings: { bridges } })).nodes;
  await createDestination(node, { history: {}, groups: { default: { goal: '1s' } } });
  const offered = (await node.get('/metrics')).body.match(/^seriatim_\w+/gm);
  const alerts = parse(readShipped('deploy/prometheus/alerts.yml')).groups[0].rules.map(({ expr }) => expr);
  for (const name of [...queries, ...alerts].join().match(/seriatim_\w+/g)) expect(offered).toContain(name);
});

describe("a node started from the image's files", () => {
  const app = join(temporaryDirectory(), 'app');
  let staging = null;

  /** Only the addresses differ from a container's, since a test keeps to free ports on loopback. */
  async function startContainer(args, variables) {
    staging ??= run(process.execPath, [...image.staging.slice(1, -1), app], {
      cwd: shipped(''),
      timeoutMs: 200_000,
    });
    expect(await staging).toMatchObject({ code: 0 });
    return onFreePort(async (httpPort) => {
      const env = {
        ...image.env,
        ...variables,
        SERIATIM_HOST: '127.0.0.1',
        SERIATIM_PORT: '0',
        SERIATIM_HTTP_PORT: String(httpPort),
      };
      const program = new Program(process.execPath, [...image.entrypoint.slice(1), ...args], {
        cwd: app,
        env,
      });
      const ready = JSON.parse(await program.line(/"msg":"ready"/));
      return {
        ...ready,
        program,
        isHealthy: async () => (await run(process.execPath, image.healthCheck.slice(1), { env })).code === 0,
      };
    });
  }

  const startRedisWith = (args) =>
    onFreePort(async (port) => {
      const program = new Program(
        findCommand('redis-server'),
        [...args, '--bind', '127.0.0.1', '--port', String(port)],
        { cwd: temporaryDirectory() },
      );
      await program.line(/Ready to accept connections/);
      return { program, address: `127.0.0.1:${port}` };
    });

  test("runs with Compose's arguments and variables, and is healthy only while it has Redis", {
    timeout: 240_000,
  }, async (context) => {
    needs(context, 'redis-server', findCommand('redis-server'));
    const { command, environment, volumes } = compose.services['node-1'];
    const [source, mounted] = volumes[0].split(':');
    const redis = await startRedisWith(compose.services.redis.command.slice(1));
    const SERIATIM_REDIS = environment.SERIATIM_REDIS.replace('redis:6379', redis.address);
    const node = await startContainer(
      command.map((arg) => arg.replace(mounted, shipped(source))),
      { ...environment, SERIATIM_REDIS },
    );
    const overWebSocket = await connect({ port: node.httpPort }, { protocol: 'ws', path: '/mqtt' });
    await overWebSocket.publishAll(
      'orders/new',
      [3, 1, 2].map((n) => ({ orderId: 'A', version: n, n })),
    );
    expect(await (await overWebSocket.subscribe('$destination/orders')).numbers(3)).toEqual([1, 2, 3]);
    expect(await node.isHealthy()).toBe(true);
    await redis.program.end('SIGKILL');
    expect(await node.isHealthy()).toBe(false);
    expect(image.user).toMatch(/^[1-9]/);
  });

  test("runs with the manifests' arguments, variables and secrets, and answers their probes", {
    timeout: 240_000,
  }, async (context) => {
    needs(context, 'redis-server', findCommand('redis-server'));
    const all = await manifests(context);
    const podOf = (kind) => all.find((manifest) => manifest.kind === kind).spec.template.spec;
    const redis = await startRedisWith(
      podOf('StatefulSet').containers[0].args.map((arg) => arg.replace('$(REDISCLI_AUTH)', 'password')),
    );
    const values = {
      'redis-url': `redis://:password@${redis.address}`,
      'admin-token': 'token',
      'metadata.name': 'seriatim-5d8f7b9c4-x2x7q',
    };
    const {
      containers: [container],
      volumes: [volume],
    } = podOf('Deployment');
    const mount = temporaryDirectory();
    for (const [name, text] of Object.entries(
      all.find(({ metadata }) => metadata.name === volume.configMap.name).data,
    ))
      writeFileSync(join(mount, name), text);
    const node = await startContainer(
      container.args.map((arg) => arg.replace(container.volumeMounts[0].mountPath, mount)),
      Object.fromEntries(
        container.env.map(({ name, valueFrom }) => [
          name,
          values[valueFrom.secretKeyRef?.key ?? valueFrom.fieldRef.fieldPath],
        ]),
      ),
    );
    const statusOf = async (path, headers) =>
      (await fetch(`http://127.0.0.1:${node.httpPort}${path}`, { headers })).status;
    for (const probe of ['startupProbe', 'livenessProbe', 'readinessProbe'])
      expect(await statusOf(container[probe].httpGet.path)).toBe(200);
    expect([
      await statusOf('/api/v1/nodes'),
      await statusOf('/api/v1/nodes', { authorization: 'Bearer token' }),
    ]).toEqual([401, 200]);
    expect(node.node).toBe(values['metadata.name']);
    expect(await node.program.end('SIGTERM')).toMatchObject({ code: 0 });
  });
});
