import type { Version } from '@seriatim/protocol';
import mqttPacket, { type IPublishPacket, type Packet } from 'mqtt-packet';

const userProperties = { 'seriatim-key': 'pump-7', größe: ['1', '2'] };
const ofMessage = {
  payloadFormatIndicator: true,
  messageExpiryInterval: 60,
  contentType: 'application/json',
  responseTopic: 'replies/7',
  correlationData: Buffer.of(0, 1, 255),
  userProperties,
};
const authentication = {
  authenticationMethod: 'SCRAM-SHA-256',
  authenticationData: Buffer.from('n,,n=a,r=b'),
};
const plain: IPublishPacket = {
  cmd: 'publish',
  topic: 'a/b',
  payload: '{"n":1}',
  qos: 0,
  dup: false,
  retain: false,
};

const FULL_CONNECT = {
  keepalive: 30,
  clean: false,
  username: 'zoë',
  password: Buffer.from('secret'),
  will: {
    topic: 'wills/7',
    payload: Buffer.from('gone'),
    qos: 1,
    retain: true,
    properties: { willDelayInterval: 5, ...ofMessage },
  },
  properties: {
    sessionExpiryInterval: 300,
    receiveMaximum: 10,
    maximumPacketSize: 4096,
    topicAliasMaximum: 5,
    requestResponseInformation: true,
    requestProblemInformation: false,
    userProperties,
    ...authentication,
  },
} as const;

const IN_EVERY_VERSION: Packet[] = [
  plain,
  { ...plain, topic: 'é/😀', qos: 2, messageId: 7, dup: true, retain: true, properties: ofMessage },
  // Long enough for the reader to make the message in the packet's own buffer.
  { ...plain, qos: 1, messageId: 8, payload: 'long '.repeat(900), properties: { messageExpiryInterval: 1 } },
  { cmd: 'puback', messageId: 1, reasonCode: 0x80, properties: { reasonString: 'no', userProperties } },
  { cmd: 'pubrec', messageId: 2, reasonCode: 0x10 },
  { cmd: 'pubrel', messageId: 3, reasonCode: 0x92 },
  { cmd: 'pubcomp', messageId: 4, reasonCode: 0 },
  {
    cmd: 'subscribe',
    messageId: 5,
    subscriptions: [
      { topic: 'a/+/#', qos: 1, nl: true, rap: true, rh: 2 },
      { topic: '$share/g/a', qos: 2 },
    ],
    properties: { subscriptionIdentifier: 300, userProperties },
  },
  { cmd: 'unsubscribe', messageId: 6, unsubscriptions: ['a/+/#', 'b'], properties: { userProperties } },
  { cmd: 'pingreq' },
  { cmd: 'disconnect', reasonCode: 4, properties: { sessionExpiryInterval: 1, reasonString: 'bye' } },
];

const ONLY_IN_5: Packet[] = [
  { ...plain, topic: '', properties: { topicAlias: 2, userProperties } },
  { cmd: 'auth', reasonCode: 0x18, properties: authentication },
];

/** What a client sends, from its CONNECT on, as mqtt-packet encodes it. */
export function streamsIn(protocolVersion: Version): Buffer[] {
  const protocolId = protocolVersion === 3 ? 'MQIsdp' : 'MQTT';
  const connect: Packet = { cmd: 'connect', protocolId, protocolVersion, clientId: 'c' };
  const packets = protocolVersion === 5 ? [...IN_EVERY_VERSION, ...ONLY_IN_5] : IN_EVERY_VERSION;
  return [
    [{ ...connect, ...FULL_CONNECT }],
    [connect, ...packets.slice(3), plain],
    ...packets.map((packet) => [connect, packet]),
  ].map((stream) => Buffer.concat(stream.map((packet) => mqttPacket.generate(packet, { protocolVersion }))));
}
