import type { BrokerSettings } from '@seriatim/broker';
import { between, bytes, milliseconds, size } from '@seriatim/settings';
import { z } from 'zod';

const LARGEST_PACKET = '256MB';

const count = z.int().min(1);
const packetSize = size.refine(
  (text) => bytes(text) > 0 && bytes(text) <= bytes(LARGEST_PACKET),
  `must be above 0B and at most ${LARGEST_PACKET}, which is MQTT's limit`,
);

/** The settings that limit what clients may use. */
export const limitSettings = {
  maxPacketSize: packetSize.default('4MB').describe('the largest MQTT packet that a client may send'),
  maxTopicLevels: count.default(128).describe('the levels of a topic or filter'),
  maxSubscriptions: count.default(10_000).describe('the subscriptions of one session'),
  maxConnections: count.default(100_000).describe('the clients of this node'),
  connectTimeout: between('1ms', '1h')
    .default('10s')
    .describe('how long a connection has to complete CONNECT'),
  maxPublishRate: count.optional().describe('the messages that one client may publish in a second'),
  receiveMaximum: count.max(65_535).default(1024).describe('unacknowledged publishes of one MQTT 5 client'),
  maxKeepAlive: between('1s', '18h').optional().describe('the longest keep-alive of an MQTT 5 client'),
  maxSessionExpiry: between('1s', '3650d').optional().describe('the longest that an offline session is kept'),
  maxQueuedMessages: count
    .default(100_000)
    .describe('messages waiting for one session or shared subscription'),
  maxQueuedBytes: size.default('256MB').describe('the bytes of those messages'),
  maxBufferedBytes: size
    .default('8MB')
    .describe('unsent bytes of one connection, above which it misses QoS 0'),
  maxRetainedMessages: count.default(1_000_000).describe('topics with a retained message, in the cluster'),
  sysInterval: between('100ms', '1h').default('10s').describe('how often the $SYS statistics are published'),
};

export function brokerSettings(settings: z.output<z.ZodObject<typeof limitSettings>>): BrokerSettings {
  const seconds = (text: string | undefined) =>
    text === undefined ? undefined : Math.floor(milliseconds(text) / 1000);
  return {
    maxPacketBytes: bytes(settings.maxPacketSize),
    maxTopicLevels: settings.maxTopicLevels,
    maxSubscriptions: settings.maxSubscriptions,
    maxConnections: settings.maxConnections,
    connectTimeoutMs: milliseconds(settings.connectTimeout),
    maxPublishRate: settings.maxPublishRate,
    receiveMaximum: settings.receiveMaximum,
    maxKeepAliveSeconds: seconds(settings.maxKeepAlive),
    maxSessionExpirySeconds: seconds(settings.maxSessionExpiry),
    maxQueuedMessages: settings.maxQueuedMessages,
    maxQueuedBytes: bytes(settings.maxQueuedBytes),
    maxBufferedBytes: bytes(settings.maxBufferedBytes),
    maxRetainedMessages: settings.maxRetainedMessages,
    sysIntervalMs: milliseconds(settings.sysInterval),
  };
}
