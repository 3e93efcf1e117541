// Settings files that, between them, set everything that the first release can be told. Never add a later setting.
import { generateKeyPairSync } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  createAuthority,
  releaseLater,
  startRedis,
  startRelay,
  temporaryDirectory,
} from '@seriatim/testkit/vitest';

export const ADMIN_TOKEN = 'the-admin-token';

const destinations = (webhookPort) => ({
  stamped: {
    topics: ['stamped/#'],
    mode: 'fifo',
    key: ['topic:1', 'json:tenant'],
    partitions: 2,
    maxBytes: '1MB',
    maxMessages: 1000,
    maxKeys: 1000,
    maxDeadLetterBytes: '1MB',
    id: 'property:seriatim-id',
    dedupWindow: '1m',
    priority: 'json:priority',
    ageing: '5s',
    maxHops: 4,
    stamp: true,
    start: 10,
    increment: 10,
    end: { idle: '1h' },
    groups: {
      workers: {
        topics: ['stamped/+/new'],
        ack: 'explicit',
        ackTimeout: '30s',
        prefetch: 8,
        inFlightPerKey: 2,
        maxAttempts: 3,
        backoff: '200ms',
        onFailure: 'dead-letter',
        rate: 0.5,
        maxInFlight: 10,
        sticky: true,
        preferLocal: true,
        goal: '2s',
        importance: 5,
        budget: 'database',
        routes: [
          { on: 'success', tag: 'large', to: 'review' },
          { on: 'failure', reason: 'fraud', to: 'review' },
        ],
      },
      hook: { webhook: { url: `http://127.0.0.1:${webhookPort}/hook`, timeout: '5s' } },
      jobs: {
        bullmq: { queue: 'mail', prefix: 'app', name: 'send', data: 'message', attempts: 2, backoff: '2s' },
      },
    },
  },
  review: { topics: ['review/#'] },
  whole: {
    topics: ['whole/#'],
    mode: 'standard',
    sequence: 'json:n',
    previous: 'json:previous',
    start: { when: 'json:first' },
    end: { when: 'json:last' },
    release: 'complete',
    gapTimeout: '1m',
    onGap: 'dead-letter',
    onLate: 'discard',
  },
  patient: { topics: ['patient/#'], mode: 'standard', sequence: 'json:n', start: { wait: '1s' }, end: 100 },
  timed: {
    topics: ['timed/#'],
    mode: 'best-effort',
    sequence: 'json:at',
    sequenceType: 'datetime',
    window: '2s',
    buffer: '10%',
  },
  rows: { topics: ['rows/#'], mode: 'best-effort', sequence: 'json:n', maxRows: 5 },
});

const LIMITS = {
  maxPacketSize: '2MB',
  maxTopicLevels: 16,
  maxSubscriptions: 10,
  maxConnections: 100,
  maxPendingConnections: 100,
  connectTimeout: '20s',
  maxPublishRate: 1000,
  receiveMaximum: 100,
  maxKeepAlive: '10m',
  maxSessionExpiry: '30d',
  maxQueuedMessages: 1000,
  maxQueuedBytes: '16MB',
  maxBufferedBytes: '4MB',
  maxRetainedMessages: 1000,
};

function fileWith(text) {
  const file = join(temporaryDirectory(), 'file');
  writeFileSync(file, text);
  return file;
}

async function udpPort() {
  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  await once(socket, 'listening');
  releaseLater(async () => socket.close());
  return socket.address().port;
}

/** For a cluster on a new Redis. It leaves out only the settings that cannot go with its own. */
export async function nearlyEverySetting() {
  const authority = await createAuthority();
  const certificate = await authority.issue('seriatim');
  const webhook = await startRelay({ port: 0 });
  webhook.cut();
  return {
    redis: (await startRedis({}, { authority, certificate })).url,
    replicas: 0,
    redisCa: authority.certFile,
    redisCert: certificate.certFile,
    redisKey: certificate.keyFile,
    redisSentinelUser: 'watcher',
    redisSentinelPassword: 'its password',
    host: '127.0.0.1',
    ...{ port: 0, httpPort: 0, tlsPort: 0, httpsPort: 0, agentPort: 0, snPort: 0 },
    workers: 1,
    nodeId: 'every.setting-1',
    nodeTimeout: '30s',
    drainTimeout: '1s',
    nodeDelayGoal: '300ms',
    changeLogLength: 500,
    sysInterval: '1m',
    logLevel: 'debug',
    logFormat: 'json',
    tlsCert: certificate.certFile,
    tlsKey: certificate.keyFile,
    tlsCa: authority.certFile,
    tlsClientCerts: 'optional',
    ...{ proxyProtocolTcp: true, proxyProtocolTls: true, proxyProtocolHttp: false, proxyProtocolHttps: true },
    allowAnonymous: true,
    adminToken: ADMIN_TOKEN,
    allowedOrigins: ['https://ops.example.com'],
    rules: [
      { user: 'ann', topic: 'stamped/#', access: 'write' },
      { anonymous: true, topic: 'public/#', access: 'read' },
    ],
    jwtSecret: 'a secret of at least thirty-two characters',
    jwtIssuer: 'issuer',
    jwtAudience: 'audience',
    certificateIdentity: true,
    ...LIMITS,
    webhookHosts: ['127.0.0.1'],
    webhookSecret: `whsec_${Buffer.alloc(32, 'secret').toString('base64')}`,
    bullmqRedis: (await startRedis()).url,
    mqttSn: {
      user: 'sensors',
      predefinedTopics: { 1: 'timed/a' },
      qosMinusOne: true,
      gatewayId: 7,
      advertise: { address: '127.0.0.1', port: await udpPort(), interval: '1h' },
      retryInterval: '5s',
      retries: 2,
      sessionExpiry: '1d',
      maxClients: 100,
      maxTopicIds: 100,
    },
    retainedHistory: [{ topics: ['feed/#'], keep: 5 }],
    budgets: { database: { size: 20, adjust: false, interval: '5s', step: 2 } },
    destinations: destinations(webhook.port),
  };
}

export function theOtherSettings() {
  const { publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    ...{ port: 0, httpPort: 0, logFormat: 'json' },
    dataDir: temporaryDirectory(),
    adminToken: ADMIN_TOKEN,
    passwordFile: fileWith(`ann:$6$${btoa('twelve bytes')}$${Buffer.alloc(64).toString('base64')}\n`),
    aclFile: fileWith('user ann\ntopic read news/#\n'),
    jwtKeyFile: fileWith(publicKey.export({ type: 'spki', format: 'pem' })),
  };
}
