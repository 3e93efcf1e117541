import { isIP } from 'node:net';
import { userName } from '@seriatim/access';
import { topicProblem } from '@seriatim/protocol';
import { between, checked, port } from '@seriatim/settings';
import { z } from 'zod';
import { LAST_TOPIC_ID } from './codec/packets.js';

const topicId = checked((text) =>
  /^[1-9]\d*$/.test(text) && Number(text) <= LAST_TOPIC_ID
    ? undefined
    : `a topic id is a number from 1 to ${LAST_TOPIC_ID}`,
);

const advertise = z.strictObject({
  address: z
    .string()
    .refine((text) => isIP(text) !== 0, 'must be an IP address')
    .describe('where ADVERTISE goes, usually a broadcast address'),
  port: z.int().min(1).max(65_535).optional().describe('the port there; without one, the same as snPort'),
  interval: between('1s', '18h').default('15m').describe('the time between two'),
});

const section = z.strictObject({
  user: userName.optional().describe('the user that every client acts as; without one, they are anonymous'),
  predefinedTopics: z
    .record(topicId, checked(topicProblem))
    .default({})
    .describe('topics by the ids that clients know beforehand'),
  qosMinusOne: z.boolean().default(false).describe('take publishes from senders that have not connected'),
  gatewayId: z.int().min(0).max(255).default(1).describe('the id in GWINFO and ADVERTISE'),
  advertise: advertise.optional().describe('announce the gateway'),
  retryInterval: between('10ms', '10m').default('10s').describe('how long a client has to answer'),
  retries: z.int().min(0).max(1000).default(4).describe('how often a packet is sent again'),
  sessionExpiry: between('1s', '3650d')
    .default('7d')
    .describe('how long a session that is not clean outlasts its client'),
  maxClients: z.int().min(1).default(10_000).describe('the clients of this node that are not asleep'),
  maxTopicIds: z.int().min(1).max(4096).default(1000).describe('the registered topics of one client'),
});

export const gatewaySettings = {
  snPort: port.optional().describe('the UDP port for MQTT-SN; 0 picks a free one'),
  mqttSn: section.prefault({}).describe('the MQTT-SN gateway, which snPort turns on'),
};

export type GatewaySettings = z.output<typeof section>;
