import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SetupError } from '@seriatim/store';
import { Command } from 'commander';
import { afterAll, describe, expect, it } from 'vitest';
import { addSettingFlags, loadSettings } from '../src/settings/index.js';
import { settingsJsonSchema } from '../src/settings/json-schema.js';

const directory = mkdtempSync(join(tmpdir(), 'seriatim-settings-'));
afterAll(() => rmSync(directory, { recursive: true }));

const SAMPLE = `port: 1884
destinations:
  orders:
    topics: [orders/#]
    groups:
      billing: {}
`;

function load({ args = [], env = {}, file } = {}) {
  const path = join(directory, 'node.yaml');
  if (file !== undefined) writeFileSync(path, file);
  const words = file === undefined ? args : [...args, '--config', path];
  const flags = addSettingFlags(new Command().exitOverride()).parse(words, { from: 'user' }).opts();
  return loadSettings({ flags, env });
}

async function refusal(inputs) {
  const error = await load(inputs).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(SetupError);
  expect(error.message).not.toContain('\n');
  return error.message.replace(join(directory, '/'), '');
}

describe('node settings', () => {
  it('have defaults', async () => {
    expect(await load()).toMatchObject({
      connectTimeout: '10s',
      maxBufferedBytes: '8MB',
      maxQueuedBytes: '256MB',
      maxQueuedMessages: 100_000,
      maxSubscriptions: 10_000,
      dataDir: './data',
      host: '127.0.0.1',
      port: 1883,
      httpPort: 8080,
      nodeTimeout: '5s',
      allowAnonymous: false,
      maxPacketSize: '4MB',
      logLevel: 'info',
      logFormat: 'auto',
      destinations: {},
    });
  });

  it('come from a flag before a variable before the file', async () => {
    const settings = await load({
      args: ['--port', '0', '--no-allow-anonymous'],
      env: {
        SERIATIM_PORT: '2',
        SERIATIM_HTTP_PORT: '2',
        SERIATIM_ALLOW_ANONYMOUS: 'true',
        SERIATIM_NODE_ID: '',
      },
      file: 'port: 3\nhttpPort: 3\nnodeId: 007\ndestinations:',
    });
    expect(settings).toMatchObject({ port: 0, httpPort: 2, nodeId: '007', allowAnonymous: false });
  });

  it('open an MQTT-SN port beyond loopback only for a named user, or for anyone by choice', async () => {
    const args = ['--host', '0.0.0.0', '--admin-token', 'secret', '--sn-port', '1884'];
    expect(await refusal({ args })).toMatch(/^--sn-port: MQTT-SN has no logins.*mqttSn\.user/);
    expect(await load({ args, file: 'mqttSn: { user: field }' })).toMatchObject({ snPort: 1884 });
    expect((await load({ args: [...args, '--allow-anonymous'] })).mqttSn.qosMinusOne).toBe(false);
    expect((await load()).snPort).toBeUndefined();
  });

  it('name the line of a bad predefined topic', async () => {
    const file = (line) => `mqttSn:\n  predefinedTopics:\n    1: a/b\n    ${line}`;
    expect(await refusal({ file: file('2: a/#') })).toMatch(/^node.yaml:4: .*wildcard/);
    expect(await refusal({ file: file('65535: a') })).toMatch(/^node.yaml:4: .*from 1 to 65534/);
  });

  it('say where a setting at the wrong depth is valid', async () => {
    expect(await refusal({ file: 'destinations:\n  a:\n    topics: [a]\n    rate: 10\n' })).toBe(
      'node.yaml:4: destinations.a.rate: unknown setting here; the name is valid under destinations.NAME.groups.NAME',
    );
    expect(await refusal({ file: 'mqttSn:\n  snPort: 1884\n' })).toMatch(/valid at the top level$/);
  });

  it('are listed in the help, apart from destinations', () => {
    const help = addSettingFlags(new Command()).helpInformation().replace(/\s+/g, ' ');
    expect(help).toContain(
      '--http-port <port> the port for HTTP; 0 picks a free one (default: 8080; env: SERIATIM_HTTP_PORT)',
    );
    for (const usage of ['--max-keep-alive <duration>', '--max-queued-bytes <size>', '--tls-ca <file>'])
      expect(help).toContain(usage);
    expect(help).not.toContain('--destinations');
  });

  it('ignore the variables that Kubernetes injects', async () => {
    const env = {
      SERIATIM_SERVICE_HOST: '10.0.0.1',
      SERIATIM_SERVICE_PORT: '1883',
      SERIATIM_PORT: 'tcp://10.0.0.1:1883',
      SERIATIM_PORT_1883_TCP_PORT: '1883',
      SERIATIM_HTTP_PORT: 'tcp://10.0.0.1:80',
      SERIATIM_REDIS_PORT: 'tcp://10.0.0.2:6379',
    };
    expect(await load({ env })).toEqual(await load());
  });

  it('open a node to the network only when told to', async () => {
    for (const host of ['localhost', '127.0.0.2', '::1'])
      expect((await load({ args: ['--host', host] })).host).toBe(host);
    for (const host of ['0.0.0.0', '::', '127.example.test']) {
      expect(await refusal({ args: ['--host', host] })).toMatch(
        /^--host: is not a loopback.*--allow-anonymous/,
      );
      expect((await load({ args: ['--host', host, '--allow-anonymous'] })).host).toBe(host);
    }
  });

  it.each([
    ['a mark and CRLF', `\uFEFF${SAMPLE.replaceAll('\n', '\r\n')}`],
    ['CR', SAMPLE.replaceAll('\n', '\r')],
    ['UTF-16', Buffer.from(SAMPLE, 'utf16le')],
    ['a merge key', SAMPLE.replace('topics: [orders/#]', '<<: { topics: [orders/#] }')],
    [
      'JSON and tabs',
      JSON.stringify(
        { port: '1884', destinations: { orders: { topics: ['orders/#'], groups: { billing: {} } } } },
        null,
        '\t',
      ),
    ],
  ])('are the same in a file with %s', async (_, file) => {
    const plain = await load({ file: SAMPLE });
    expect(plain).toMatchObject({ port: 1884, destinations: { orders: { topics: ['orders/#'] } } });
    expect(await load({ file })).toEqual(plain);
  });
});

describe('a mistake', () => {
  it.each([
    [{ args: ['--port', '70000'] }, '--port: must be a port number from 0 to 65535'],
    [{ args: ['--port', ''] }, '--port: must be a port number'],
    [{ args: ['--port', '8080'] }, '--port: is also the HTTP port'],
    [{ args: ['--http-port', '1883'] }, '--http-port: is also the MQTT port'],
    [{ args: ['--node-timeout', '499ms'] }, '--node-timeout: must be 500ms or more'],
    [{ args: ['--max-packet-size', '257MB'] }, 'at most 256MB'],
    [{ args: ['--config', join(directory, 'none')] }, '--config none: does not exist'],
    [{ env: { SERIATIM_CONFIG: directory } }, 'is a directory'],
    [{ env: { SERIATIM_NODE_TIMEOUT: '5' } }, 'SERIATIM_NODE_TIMEOUT: 5 needs a unit, such as 5s'],
    [{ env: { SERIATIM_ALLOW_ANONYMOUS: 'maybe' } }, 'SERIATIM_ALLOW_ANONYMOUS: must be true or false'],
    [{ env: { SERIATIM_PROT: '1' } }, 'SERIATIM_PROT: unknown variable; did you mean SERIATIM_PORT?'],
    [{ env: { SERIATIM_REDIS_URL: 'x' } }, 'did you mean SERIATIM_REDIS?'],
    [{ file: 'port: 1\nhttp-port: 2' }, 'node.yaml:2: http-port: unknown setting; did you mean httpPort?'],
    [
      { file: SAMPLE.replace('{}', '\n        prefech: 1') },
      'node.yaml:7: destinations.orders.groups.billing.prefech: unknown setting; did you mean prefetch?',
    ],
    [{ file: SAMPLE.replace(/topics.*/, '') }, 'node.yaml:3: destinations.orders.topics: '],
    [{ file: '\nlogFormat: xml' }, 'node.yaml:2: logFormat: must be auto, json or pretty, not "xml"'],
    [{ file: 'port: 1\nport: 2' }, 'node.yaml:2: this name is set twice'],
    [{ file: '\ndataDir: *data' }, 'node.yaml:2: YAML takes a value that starts with *'],
    [{ file: '\ndataDir: “data”' }, 'node.yaml:2: curly quotes'],
    [{ file: 'config: other.yaml' }, 'node.yaml:1: config: one settings file cannot name another'],
    [{ file: '\n' }, '--config node.yaml: is empty'],
    [
      { file: 'port: 1\nhost:\u00A0localhost\nnodeId: a' },
      'node.yaml:2: YAML does not take a no-break space',
    ],
    [{ file: '// A node\n{\n"port": 1\n}' }, 'node.yaml:1: a comment must start with #'],
    [
      { file: '\nredis: redis://db:99999' },
      'node.yaml:2: redis: The Redis URL has a bad host or port. Use redis://host',
    ],
    [{ file: 'port=1' }, 'node.yaml:1: expected settings as names and values'],
    [{ file: Buffer.from('\n# café', 'latin1') }, 'node.yaml:2: line 2 is not valid UTF-8'],
  ])('is one line that says where it is: %j', async (inputs, line) => {
    expect(await refusal(inputs)).toContain(line);
  });

  it.each([
    { args: ['--redis', 'http://:hunter2@db'] },
    { args: ['--redis', ':hunter2@db'] },
    { args: ['--config', 'redis://:hunter2@db'] },
    { args: ['--node-timeout', 'redis://:hunter2@db'] },
    { env: { SERIATIM_REDSI: 'redis://:hunter2@db' } },
    { file: 'redis: "redis://:hunter2@db\nport: 1' },
    { file: 'redis: | redis://:hunter2@db' },
    { file: '{ redis=redis://:hunter2@db }' },
  ])('never shows a password: %j', async (inputs) => {
    expect(await refusal(inputs)).not.toContain('hunter2');
  });
});

it('gives editors the forms and defaults of history, and of where a new group starts', () => {
  const { history, groups } = settingsJsonSchema().properties.destinations.additionalProperties.properties;
  expect(history.properties).toMatchObject({ keep: { default: '7d' }, maxBytes: { default: '1GB' } });
  expect(history.required).toBeUndefined();
  expect(groups.additionalProperties.properties.from.anyOf).toMatchObject([
    { const: 'earliest' },
    { format: 'date-time' },
  ]);
});
