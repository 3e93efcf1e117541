import { isIP } from 'node:net';
import { bridgesSettings, retainedHistorySettings } from '@seriatim/broker';
import { connectorSettings } from '@seriatim/connectors';
import { gatewaySettings } from '@seriatim/gateway';
import { budgetSettings, destinationName, destinationSettings } from '@seriatim/sequencer';
import { duration, isLoopback, milliseconds, port, span } from '@seriatim/settings';
import { parseAddress, SetupError } from '@seriatim/store';
import { z } from 'zod';
import { accessConflicts, accessSettings, hasAuthentication } from './access.js';
import { limitSettings } from './limits.js';
import { listenerSettings } from './listeners.js';
import { redisSettings } from './redis.js';

const DEFAULT_MQTT_PORT = 1883;
const MIN_NODE_TIMEOUT = '500ms';
const HOST_NAME = /^[\w-]+(\.[\w-]+)*\.?$/;

const path = z.string().min(1, 'is empty; give a path');
const redisUrl = z.string().superRefine((url, context) => {
  try {
    parseAddress(url);
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    context.addIssue({ code: 'custom', message: error.message });
  }
});
const host = z.string().refine((text) => isIP(text) !== 0 || HOST_NAME.test(text), {
  error: 'must be an IP address or a host name, without a port or brackets',
  abort: true,
});
const nodeId = z
  .string()
  .regex(/^\w[\w.-]{0,63}$/, 'must be 1 to 64 letters, digits, dots, dashes or underscores, such as node-1');
const nodeTimeout = duration.refine(
  (text) => milliseconds(text) >= milliseconds(MIN_NODE_TIMEOUT),
  `must be ${MIN_NODE_TIMEOUT} or more`,
);
const logLevel = z.enum(['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent']);
const logFormat = z.enum(['auto', 'json', 'pretty']);

/** For a node whose program checks logins itself, and which may so listen anywhere. */
export const embeddedSettings = z
  .strictObject({
    config: path.optional().describe('a YAML or JSON file of these settings, and destinations'),
    redis: redisUrl.optional().describe('the URL of Redis; without one, the node runs a private Redis'),
    ...redisSettings,
    dataDir: path.default('./data').describe("the directory of the private Redis's files"),
    host: host.default('127.0.0.1').describe('the address to listen on'),
    port: port.default(DEFAULT_MQTT_PORT).describe('the port for MQTT over TCP; 0 picks a free one'),
    httpPort: port.default(8080).describe('the port for HTTP; 0 picks a free one'),
    workers: z
      .int()
      .min(1)
      .max(256)
      .default(1)
      .describe('how many nodes to run, on the same ports; at most one for each core helps'),
    nodeId: nodeId.optional().describe("this node's name; without one, a name is generated"),
    nodeTimeout: nodeTimeout.default('5s').describe('how long a silent node keeps its clients and keys'),
    drainTimeout: duration.default('10s').describe('how long a stopping node lets its deliveries finish'),
    nodeDelayGoal: span
      .default('200ms')
      .describe('a node that takes longer than this over a call to Redis loses weight'),
    changeLogLength: z
      .int()
      .min(1)
      .max(100_000)
      .default(10_000)
      .describe('the changes that compaction keeps'),
    ...listenerSettings,
    ...accessSettings,
    ...limitSettings,
    ...connectorSettings,
    ...gatewaySettings,

    logLevel: logLevel.default('info').describe('the least severe level that is logged'),
    logFormat: logFormat.default('auto').describe('auto is pretty on a terminal, and json elsewhere'),
    retainedHistory: retainedHistorySettings.optional().describe('which topics keep a history'),
    bridges: bridgesSettings.default({}).describe('other brokers to take messages from'),
    budgets: z.record(destinationName, budgetSettings).default({}).describe('created at start, if new'),
    destinations: z
      .record(destinationName, destinationSettings)
      .default({})
      .describe('created at start, if new'),
  })
  .refine(({ replicas, redis }) => replicas === 0 || redis !== undefined, {
    path: ['replicas'],
    error: 'needs --redis, since the private Redis has no replica',
  })
  .superRefine((settings, context) => {
    for (const [name, message] of accessConflicts(settings))
      context.addIssue({ code: 'custom', path: [name], message });
  })
  .refine(
    ({ snPort, mqttSn, host, allowAnonymous }) =>
      snPort === undefined || mqttSn.user !== undefined || allowAnonymous || isLoopback(host),
    {
      path: ['snPort'],
      error:
        'MQTT-SN has no logins, and the host is not a loopback address; name the user that its clients act as with mqttSn.user, or accept anyone with --allow-anonymous',
    },
  )
  .superRefine(({ port, httpPort }, context) => {
    if (port === 0 || port !== httpPort) return;
    // The one to blame is the one that was set.
    const [setting, other] = port === DEFAULT_MQTT_PORT ? ['httpPort', 'MQTT'] : ['port', 'HTTP'];
    context.addIssue({ code: 'custom', path: [setting], message: `is also the ${other} port; use another` });
  });

/** Every setting of a node. One that holds a single value is also a flag and a variable. */
export const nodeSettings = embeddedSettings.refine(
  (settings) => settings.allowAnonymous || isLoopback(settings.host) || hasAuthentication(settings),
  {
    path: ['host'],
    error:
      'is not a loopback address, so anyone who can reach it could connect; set up authentication, such as --admin-token or --password-file, or accept that with --allow-anonymous',
  },
);

/** Durations and sizes are text as written: convert them with `milliseconds` and `bytes`. */
export type NodeSettings = z.output<typeof nodeSettings>;
