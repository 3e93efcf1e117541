// Named packets that a client might send, for the codec's tests and for tests of a live node.
// Clauses cite MQTT 5.0, unless they name 3.1.1 or 3.1.
import { binary, bytes, connectBytes, frame, list, pair, preamble, text } from './bytes.js';

export { connectBytes };

interface Case {
  name: string;
  clause: string;
  /** The version whose `connectBytes` must be sent first, or `first` if this opens the connection. */
  after: 3 | 4 | 5 | 'first';
  bytes: Buffer;
}

/** The codec accepts it. A broker may still object, say to an alias that it does not know. */
export interface ValidCase extends Case {
  /** The packet, with each message spelled out as its fields. */
  meaning: Record<string, unknown>;
}

export interface RefusedCase extends Case {
  reasonCode: number;
  /** Part of the error's message, which shows that the intended rule refused it. */
  because: string;
  /** Whether the client has shown that it speaks MQTT 5, and so can be told the reason code. */
  speaks5: boolean;
}

export const validPackets: ValidCase[] = [];
export const refusedPackets: RefusedCase[] = [];

function valid(name, clause, after, packet, meaning) {
  validPackets.push({ name, clause, after, bytes: packet, meaning });
}

function refused(name, clause, after, packet, reasonCode, because) {
  const announces5 = packet[0] === 0x10 && packet.includes(preamble(5));
  const speaks5 = after === 'first' ? announces5 : after === 5;
  refusedPackets.push({ name, clause, after, bytes: packet, reasonCode, because, speaks5 });
}

const MALFORMED = 0x81;
const PROTOCOL_ERROR = 0x82;
const BAD_VERSION = 0x84;
const BAD_CLIENT_ID = 0x85;
const BAD_TOPIC = 0x90;
const BAD_ALIAS = 0x94;
const TOO_LARGE = 0x95;

const HI = Buffer.from('hi');
const NONE = Buffer.alloc(0);
const ID = '0007';

const connect = (version, flags, ...rest) => frame(0x10, preamble(version), flags, '003c', ...rest);
const connect5 = (...properties) => connect(5, 0x02, list(...properties), text('c'));
const will5 = (...properties) =>
  connect(5, 0x06, list(), text('c'), list(...properties), text('w'), text('hi'));
const publish5 = (...properties) => frame(0x30, text('t'), list(...properties), HI);
const subscribe5 = (...properties) => frame(0x82, ID, list(...properties), text('t'), 0);
const METHOD = bytes(0x15, text('M'));

const message = (fields) => ({ topic: 't', payload: HI, qos: 0, retain: false, properties: NONE, ...fields });
const connects = (version, fields = {}) => ({
  type: 'connect',
  version,
  clientId: 'c',
  cleanStart: true,
  keepAliveSeconds: 60,
  requestResponseInformation: false,
  requestProblemInformation: true,
  ...fields,
});
const wills = (fields, delaySeconds = 0) => ({
  will: { message: message({ topic: 'w', ...fields }), delaySeconds },
});
const publishes = (fields = {}, packet = {}) => ({
  type: 'publish',
  message: message(fields),
  packetId: 0,
  dup: false,
  ...packet,
});
const option = (filter, qos, fields = {}) => ({
  filter,
  qos,
  noLocal: false,
  retainAsPublished: false,
  retainHandling: 0,
  ...fields,
});
const subscribes = (subscriptions, fields = {}) => ({
  type: 'subscribe',
  packetId: 7,
  subscriptions,
  userProperties: [],
  ...fields,
});

// The fixed header
refused('PUBLISH before CONNECT', 'MQTT-3.1.0-1', 'first', bytes(0x30), PROTOCOL_ERROR, 'not CONNECT');
refused(
  'an HTTP request',
  'MQTT-3.1.0-1',
  'first',
  Buffer.from('GET / HTTP/1.1\r\n'),
  PROTOCOL_ERROR,
  'not CONNECT',
);
refused('CONNECT with header flags', 'MQTT-2.1.3-1', 'first', bytes(0x11), MALFORMED, 'reserved flags');
refused('an oversized CONNECT', 'MQTT-3.2.2-15', 'first', bytes('10 ffffff7f'), TOO_LARGE, 'over the limit');
for (const version of [3, 4, 5]) {
  refused('a second CONNECT', 'MQTT-3.1.0-2', version, connectBytes(version), PROTOCOL_ERROR, 'twice');
  refused('packet type 0', '2.1.2', version, bytes('00 00'), MALFORMED, 'type 0');
  for (const [name, packet] of Object.entries({
    CONNACK: '20 02 0000',
    SUBACK: '90 03 0007 00',
    UNSUBACK: 'b0 02 0007',
    PINGRESP: 'd0 00',
  })) {
    refused(`${name} from a client`, '2.1.2', version, bytes(packet), PROTOCOL_ERROR, 'only a server');
  }
  for (const [name, byte] of Object.entries({
    PUBACK: 0x42,
    PUBREC: 0x51,
    PUBREL: 0x60,
    PUBCOMP: 0x78,
    SUBSCRIBE: 0x80,
    UNSUBSCRIBE: 0xa3,
    PINGREQ: 0xc1,
    DISCONNECT: 0xe4,
  })) {
    refused(
      `${name} with wrong flags`,
      'MQTT-2.1.3-1',
      version,
      frame(byte, ID),
      MALFORMED,
      'reserved flags',
    );
  }
  refused('a five-byte length', '1.5.5', version, bytes('30 ffffffff01'), MALFORMED, 'longer than 4');
  refused(
    'an oversized header with no body yet',
    'MQTT-3.2.2-15',
    version,
    bytes('30 ffffff7f'),
    TOO_LARGE,
    'over the limit',
  );
  valid('PINGREQ', '3.12', version, bytes('c0 00'), { type: 'pingreq' });
  refused('PINGREQ with a body', '3.12.3', version, bytes('c0 01 00'), MALFORMED, 'after its last field');
  valid('an empty DISCONNECT', '3.14.2.1', version, bytes('e0 00'), { type: 'disconnect', reasonCode: 0 });
}
valid('a padded length', '3.1.1 §2.2.3', 4, bytes('c0 8000'), { type: 'pingreq' });
refused('a padded length', 'MQTT-1.5.5-1', 5, bytes('c0 8000'), MALFORMED, 'shortest form');

// CONNECT
valid('CONNECT 3.1', '3.1 §3.1', 'first', bytes('10 0f 0006 4d5149736470 03 02 003c 0001 63'), connects(3));
valid('CONNECT 3.1.1', '3.1.1 §3.1', 'first', bytes('10 0d 0004 4d515454 04 02 003c 0001 63'), connects(4));
valid('CONNECT 5', '3.1', 'first', bytes('10 0e 0004 4d515454 05 02 003c 00 0001 63'), connects(5));
valid(
  'CONNECT with every field',
  'MQTT-3.1.3-1',
  'first',
  connect(4, 0xf4, text('c'), text('w'), text('hi'), text('u'), binary('00ff')),
  connects(4, {
    cleanStart: false,
    username: 'u',
    password: bytes('00ff'),
    ...wills({ qos: 2, retain: true }),
  }),
);
valid(
  'a long client id',
  '3.1.3.1',
  'first',
  connect(3, 0x02, text('é'.repeat(40))),
  connects(3, { clientId: 'é'.repeat(40) }),
);
valid(
  'an empty client id, clean',
  '3.1.1 MQTT-3.1.3-6',
  'first',
  connect(4, 0x02, text('')),
  connects(4, { clientId: '' }),
);
valid(
  'an empty client id, not clean, in MQTT 5',
  'MQTT-3.1.3-6',
  'first',
  connect(5, 0, list(), text('')),
  connects(5, { clientId: '', cleanStart: false }),
);
valid(
  'a password alone in MQTT 5',
  '3.1.2.9',
  'first',
  connect(5, 0x42, list(), text('c'), text('hi')),
  connects(5, { password: HI }),
);
valid(
  'a user name flag without the field in 3.1',
  '3.1 §3.1',
  'first',
  connect(3, 0xc2, text('c')),
  connects(3),
);
valid(
  'a password flag without the field in 3.1',
  '3.1 §3.1',
  'first',
  connect(3, 0xc2, text('c'), text('u')),
  connects(3, { username: 'u' }),
);
valid('unused connect flags in 3.1', '3.1 §3.1', 'first', connect(3, 0x2b, text('c')), connects(3));
refused(
  'an unknown protocol name',
  'MQTT-3.1.2-1',
  'first',
  frame(0x10, text('AMQP'), '04 02 003c', text('c')),
  BAD_VERSION,
  'protocol name',
);
refused(
  'the bridge flag with level 5',
  'MQTT-3.1.2-2',
  'first',
  connect(0x85, 0x02, text('c')),
  BAD_VERSION,
  '(133)',
);
refused('protocol level 6', 'MQTT-3.1.2-2', 'first', connect(6, 0x02, text('c')), BAD_VERSION, '(6)');
refused(
  "3.1's name with level 4",
  'MQTT-3.1.2-2',
  'first',
  frame(0x10, text('MQIsdp'), '04 02 003c', text('c')),
  BAD_VERSION,
  '(4)',
);
refused('an empty CONNECT', '3.1.2', 'first', bytes('10 00'), MALFORMED, 'protocol name is cut short');
refused('an empty client id in 3.1', '3.1 §3.1', 'first', connect(3, 0x02, text('')), BAD_CLIENT_ID, 'empty');
refused(
  'an empty client id, not clean',
  '3.1.1 MQTT-3.1.3-8',
  'first',
  connect(4, 0, text('')),
  BAD_CLIENT_ID,
  'clean session',
);
refused(
  'a password alone',
  '3.1.1 MQTT-3.1.2-22',
  'first',
  connect(4, 0x42, text('c'), text('p')),
  MALFORMED,
  'no user name',
);
refused(
  'authentication data alone',
  '3.1.2.11.10',
  'first',
  connect5(0x16, text('d')),
  PROTOCOL_ERROR,
  'no authentication method',
);
for (const version of [4, 5]) {
  const none = version === 5 ? list() : '';
  const will = (topic) => bytes(text('c'), none, text(topic), text('hi'));
  const bad = (name, clause, flags, payload, code, because) =>
    refused(
      `${name} at level ${version}`,
      clause,
      'first',
      connect(version, flags, none, payload),
      code,
      because,
    );
  bad('the reserved connect flag', 'MQTT-3.1.2-3', 0x03, text('c'), MALFORMED, 'reserved');
  bad('will QoS without a will', 'MQTT-3.1.2-11', 0x0a, text('c'), MALFORMED, 'without a will');
  bad('will retain without a will', 'MQTT-3.1.2-13', 0x22, text('c'), MALFORMED, 'without a will');
  bad('will QoS 3', 'MQTT-3.1.2-12', 0x1e, will('w'), MALFORMED, 'will QoS is 3');
  bad('a will flag without a will', 'MQTT-3.1.2-9', 0x06, text('c'), MALFORMED, 'cut short');
  bad(
    'a wildcard in a will topic',
    'MQTT-4.7.0-1',
    0x06,
    will('w/#'),
    BAD_TOPIC,
    'will topic contains a wildcard',
  );
  bad('an empty will topic', 'MQTT-4.7.3-1', 0x06, will(''), BAD_TOPIC, 'will topic is empty');
  bad('a tab in a will topic', '1.5.4', 0x06, will('w\t'), BAD_TOPIC, 'U+0009');
  bad('no client id', 'MQTT-3.1.3-3', 0x02, '', MALFORMED, 'client id is cut short');
  bad('a newline in a client id', '1.5.4', 0x02, text('a\nb'), BAD_CLIENT_ID, 'U+000A');
  bad('a non-character in a client id', '1.5.4', 0x02, text('\ufdd0'), BAD_CLIENT_ID, 'U+FDD0');
  bad('NUL in a client id', 'MQTT-1.5.4-2', 0x02, text('a\0'), MALFORMED, 'U+0000');
  bad('bad UTF-8 in a user name', 'MQTT-3.1.3-12', 0x82, bytes(text('c'), binary('ff')), MALFORMED, 'UTF-8');
  bad(
    'a user name flag without the field',
    'MQTT-3.1.2-17',
    0x82,
    text('c'),
    MALFORMED,
    'user name is cut short',
  );
  bad(
    'a password flag without the field',
    'MQTT-3.1.2-19',
    0xc2,
    bytes(text('c'), text('u')),
    MALFORMED,
    'password is cut short',
  );
  bad(
    'a user name without its flag',
    'MQTT-3.1.2-16',
    0x02,
    bytes(text('c'), text('u')),
    MALFORMED,
    'after its last field',
  );
}

// PUBLISH
for (const version of [3, 4, 5]) {
  const none = version === 5 ? list() : '';
  const to = (topic) => frame(0x30, topic, none, HI);
  valid('PUBLISH at QoS 0', '3.3', version, to(text('t')), publishes());
  valid(
    'PUBLISH at QoS 1, retained and empty',
    '3.3.1.3',
    version,
    frame(0x33, text('t'), ID, none),
    publishes({ qos: 1, retain: true, payload: NONE }, { packetId: 7 }),
  );
  valid(
    'PUBLISH at QoS 2, resent',
    '3.3.1.1',
    version,
    frame(0x3c, text('t'), 'ffff', none, HI),
    publishes({ qos: 2 }, { packetId: 65535, dup: true }),
  );
  valid(
    'a topic with a byte order mark and an emoji',
    'MQTT-1.5.4-3',
    version,
    to(text('\ufeff/é 😀')),
    publishes({ topic: '\ufeff/é 😀' }),
  );
  valid(
    'PUBLISH with a two-byte length',
    '2.1.4',
    version,
    frame(0x30, text('t'), none, Buffer.alloc(200, 0xff)),
    publishes({ payload: Buffer.alloc(200, 0xff) }),
  );
  refused('PUBLISH at QoS 3', 'MQTT-3.3.1-4', version, frame(0x36, text('t'), ID, none), MALFORMED, 'is 3');
  refused(
    'PUBLISH with packet id 0',
    'MQTT-2.2.1-3',
    version,
    frame(0x32, text('t'), '0000', none),
    PROTOCOL_ERROR,
    'identifier is 0',
  );
  refused(
    'PUBLISH without its packet id',
    '3.3.2.2',
    version,
    frame(0x32, text('t')),
    MALFORMED,
    'identifier is cut short',
  );
  refused(
    'a topic longer than its packet',
    '1.5.4',
    version,
    frame(0x30, '0005 74'),
    MALFORMED,
    'topic is cut short',
  );
  refused('an empty topic', 'MQTT-4.7.3-1', version, to(text('')), PROTOCOL_ERROR, 'empty');
  refused('+ in a topic', 'MQTT-3.3.2-2', version, to(text('a/+')), BAD_TOPIC, 'wildcard');
  refused('# in a topic', 'MQTT-3.3.2-2', version, to(text('a#')), BAD_TOPIC, 'wildcard');
  refused('NUL in a topic', 'MQTT-1.5.4-2', version, to(text('a\0')), MALFORMED, 'U+0000');
  for (const [name, content] of Object.entries({
    'an overlong slash': 'c0af',
    'a surrogate': 'eda080',
    'half a character': '61c3',
  })) {
    refused(`${name} in a topic`, 'MQTT-1.5.4-1', version, to(binary(content)), MALFORMED, 'UTF-8');
  }
  for (const point of ['001F', '007F', '009F', 'FDEF', 'FFFE', '10FFFF']) {
    refused(
      `U+${point} in a topic`,
      '1.5.4',
      version,
      to(text(String.fromCodePoint(Number.parseInt(point, 16)))),
      BAD_TOPIC,
      `U+${point}`,
    );
  }
}
valid('DUP at QoS 0', '3.1 §2.1', 3, frame(0x38, text('t'), HI), publishes());
refused('DUP at QoS 0', '3.1.1 MQTT-3.3.1-2', 4, frame(0x38, text('t'), HI), MALFORMED, 'DUP');
refused('DUP at QoS 0', 'MQTT-3.3.1-2', 5, frame(0x38, text('t'), list(), HI), MALFORMED, 'DUP');
valid(
  'an alias in place of the topic',
  '3.3.2.3.4',
  5,
  frame(0x30, text(''), list('23 0001'), HI),
  publishes({ topic: '' }, { topicAlias: 1 }),
);
valid(
  'forwarded properties keep their order',
  'MQTT-3.3.2-18',
  5,
  publish5(pair('b', '1'), '23 0001', pair('1', ''), '02 00000000', '01 01', pair('b', '2')),
  publishes(
    { properties: bytes(pair('b', '1'), pair('1', ''), '01 01', pair('b', '2')), expirySeconds: 0 },
    { topicAlias: 1 },
  ),
);
refused('topic alias 0', 'MQTT-3.3.2-8', 5, publish5('23 0000'), BAD_ALIAS, 'alias is 0');
refused(
  'a subscription identifier in PUBLISH',
  'MQTT-3.3.4-6',
  5,
  publish5('0b 01'),
  PROTOCOL_ERROR,
  'subscription identifier',
);
refused(
  'PUBLISH without a property length',
  'MQTT-2.2.2-1',
  5,
  frame(0x30, text('t')),
  MALFORMED,
  'property length',
);
refused(
  'a padded property length',
  'MQTT-1.5.5-1',
  5,
  frame(0x30, text('t'), '8000'),
  MALFORMED,
  'shortest form',
);
refused(
  'a five-byte property length',
  '1.5.5',
  5,
  frame(0x30, text('t'), 'ffffffff01'),
  MALFORMED,
  'longer than 4',
);
refused(
  'properties longer than their packet',
  '2.2.2.1',
  5,
  frame(0x30, text('t'), '05 0101'),
  MALFORMED,
  'property list',
);
refused('a property that runs into the payload', '2.2.2.1', 5, publish5('02 0000'), MALFORMED, 'cut short');
refused(
  'a user property without a value',
  '1.5.7',
  5,
  publish5(0x26, text('a')),
  MALFORMED,
  'value is cut short',
);
refused(
  'bad UTF-8 in a user property',
  'MQTT-1.5.7-1',
  5,
  publish5(0x26, binary('ff'), text('')),
  MALFORMED,
  'UTF-8',
);
refused('NUL in a user property', 'MQTT-1.5.4-2', 5, publish5(pair('a', '\0')), MALFORMED, 'U+0000');
refused('bad UTF-8 in a content type', 'MQTT-3.3.2-19', 5, publish5(0x03, binary('80')), MALFORMED, 'UTF-8');
refused(
  'a wildcard in a response topic',
  'MQTT-3.3.2-14',
  5,
  publish5(0x08, text('r/+')),
  BAD_TOPIC,
  'response topic',
);
refused('an empty response topic', 'MQTT-4.7.3-1', 5, publish5(0x08, text('')), BAD_TOPIC, 'response topic');
refused(
  "a newline in a will's response topic",
  '1.5.4',
  'first',
  will5(0x08, text('r\n')),
  BAD_TOPIC,
  'response topic',
);

// PUBACK, PUBREC, PUBREL, PUBCOMP
for (const [type, byte, section, failure, wrong] of [
  ['puback', 0x40, '3.4', 0x99, 0x01],
  ['pubrec', 0x50, '3.5', 0x87, 0x11],
  ['pubrel', 0x62, '3.6', 0x92, 0x80],
  ['pubcomp', 0x70, '3.7', 0x92, 0x10],
] as const) {
  const name = type.toUpperCase();
  for (const version of [3, 4, 5]) {
    valid(name, section, version, frame(byte, ID), { type, packetId: 7, reasonCode: 0 });
    refused(
      `${name} with packet id 0`,
      '2.2.1',
      version,
      frame(byte, '0000'),
      PROTOCOL_ERROR,
      'identifier is 0',
    );
    refused(
      `${name} with half a packet id`,
      `${section}.2`,
      version,
      frame(byte, '07'),
      MALFORMED,
      'cut short',
    );
  }
  valid(`${name} with a reason code`, `${section}.2.1`, 5, frame(byte, ID, failure), {
    type,
    packetId: 7,
    reasonCode: failure,
  });
  valid(
    `${name} with properties`,
    `${section}.2.2`,
    5,
    frame(byte, ID, failure, list(pair('a', 'b'), 0x1f, text('why'))),
    { type, packetId: 7, reasonCode: failure, reasonString: 'why', userProperties: [['a', 'b']] },
  );
  refused(
    `${name} with a reason code`,
    `3.1.1 §${section}.1`,
    4,
    frame(byte, ID, 0),
    MALFORMED,
    'after its last field',
  );
  refused(
    `${name} with another packet's reason code`,
    `MQTT-${section}.2-1`,
    5,
    frame(byte, ID, wrong),
    PROTOCOL_ERROR,
    'not a reason code',
  );
  refused(
    `${name} with a payload`,
    `${section}.3`,
    5,
    frame(byte, ID, 0, list(), 0),
    MALFORMED,
    'after its last field',
  );
}
valid('PUBACK with no matching subscribers', '3.4.2.1', 5, frame(0x40, ID, 0x10), {
  type: 'puback',
  packetId: 7,
  reasonCode: 0x10,
});
for (const [type, byte, clause] of [
  ['puback', 0x40, 'MQTT-3.4.2-1'],
  ['pubrec', 0x50, 'MQTT-3.5.2-1'],
] as const) {
  const name = (code) => `${type.toUpperCase()} with the failure ${code}`;
  for (const reasonCode of [0x80, 0x83, 0x87, 0x90, 0x91, 0x97, 0x99])
    valid(name(reasonCode), clause, 5, frame(byte, ID, reasonCode), { type, packetId: 7, reasonCode });
  for (const code of [0x81, 0x92, 0xff])
    refused(name(code), clause, 5, frame(byte, ID, code), PROTOCOL_ERROR, 'not a reason code');
}
valid('PUBREL with DUP', '3.1 §2.1', 3, frame(0x6a, ID), { type: 'pubrel', packetId: 7, reasonCode: 0 });
refused('PUBREL with DUP', '3.1.1 MQTT-3.6.1-1', 4, frame(0x6a, ID), MALFORMED, 'reserved flags');

// SUBSCRIBE, UNSUBSCRIBE
for (const version of [3, 4, 5]) {
  const none = version === 5 ? list() : '';
  const bad = (name, clause, packet, code, because) => refused(name, clause, version, packet, code, because);
  valid(
    'SUBSCRIBE',
    '3.8',
    version,
    frame(0x82, ID, none, text('a/+'), 1, text('b/#'), 2),
    subscribes([option('a/+', 1), option('b/#', 2)]),
  );
  for (const filter of version < 5 ? ['', 'a/#/b', 'a+'] : []) {
    const clause = '3.1.1 MQTT-4.8.0-1';
    bad(
      `SUBSCRIBE to "${filter}"`,
      clause,
      frame(0x82, ID, text('t'), 0, text(filter), 0),
      PROTOCOL_ERROR,
      'the filter',
    );
    bad(`UNSUBSCRIBE from "${filter}"`, clause, frame(0xa2, ID, text(filter)), PROTOCOL_ERROR, 'the filter');
  }
  valid('UNSUBSCRIBE', '3.10', version, frame(0xa2, ID, none, text('a/+'), text('b')), {
    type: 'unsubscribe',
    packetId: 7,
    filters: ['a/+', 'b'],
  });
  bad('an empty SUBSCRIBE', 'MQTT-3.8.3-2', frame(0x82, ID, none), PROTOCOL_ERROR, 'no topic filter');
  bad('an empty UNSUBSCRIBE', 'MQTT-3.10.3-2', frame(0xa2, ID, none), PROTOCOL_ERROR, 'no topic filter');
  bad(
    'SUBSCRIBE with packet id 0',
    'MQTT-2.2.1-3',
    frame(0x82, '0000', none, text('t'), 0),
    PROTOCOL_ERROR,
    'identifier is 0',
  );
  bad(
    'UNSUBSCRIBE with packet id 0',
    'MQTT-2.2.1-3',
    frame(0xa2, '0000', none, text('t')),
    PROTOCOL_ERROR,
    'identifier is 0',
  );
  bad('a filter without options', '3.8.3', frame(0x82, ID, none, text('t')), MALFORMED, 'options');
  bad('a subscription at QoS 3', '3.8.3.1', frame(0x82, ID, none, text('t'), 3), PROTOCOL_ERROR, 'QoS is 3');
  bad(
    'a reserved subscription option',
    'MQTT-3.8.3-5',
    frame(0x82, ID, none, text('t'), version === 5 ? 0x40 : 0x04),
    MALFORMED,
    'reserved',
  );
  bad('bad UTF-8 in a filter', 'MQTT-3.8.3-1', frame(0x82, ID, none, binary('ff'), 0), MALFORMED, 'UTF-8');
  bad('NUL in a filter to remove', 'MQTT-1.5.4-2', frame(0xa2, ID, none, text('\0')), MALFORMED, 'U+0000');
}
valid(
  'bad filters, which the broker answers one by one',
  '3.9.3',
  5,
  frame(0x82, ID, list(), text('a/#/b'), 0, text(''), 0),
  subscribes([option('a/#/b', 0), option('', 0)]),
);
refused(
  'No Local on $queue',
  'MQTT-3.8.3-4',
  5,
  frame(0x82, ID, list(), text('$queue/t'), 4),
  PROTOCOL_ERROR,
  'No Local',
);
valid('SUBSCRIBE with DUP', '3.1 §2.1', 3, frame(0x8a, ID, text('t'), 0), subscribes([option('t', 0)]));
valid('UNSUBSCRIBE with DUP', '3.1 §2.1', 3, frame(0xaa, ID, text('t')), {
  type: 'unsubscribe',
  packetId: 7,
  filters: ['t'],
});
refused(
  'SUBSCRIBE with DUP',
  '3.1.1 MQTT-3.8.1-1',
  4,
  frame(0x8a, ID, text('t'), 0),
  MALFORMED,
  'reserved flags',
);
refused(
  'UNSUBSCRIBE with DUP',
  'MQTT-3.10.1-1',
  5,
  frame(0xaa, ID, list(), text('t')),
  MALFORMED,
  'reserved flags',
);
valid(
  'every subscription option',
  '3.8.3.1',
  5,
  frame(0x82, ID, list(), text('t'), 0x2d),
  subscribes([option('t', 1, { noLocal: true, retainAsPublished: true, retainHandling: 2 })]),
);
refused(
  'retain handling 3',
  '3.8.3.1',
  5,
  frame(0x82, ID, list(), text('t'), 0x30),
  PROTOCOL_ERROR,
  'retain handling',
);
refused(
  'No Local on a shared subscription',
  'MQTT-3.8.3-4',
  5,
  frame(0x82, ID, list(), text('$share/g/t'), 0x04),
  PROTOCOL_ERROR,
  'No Local',
);

// DISCONNECT, AUTH
valid('DISCONNECT with the will', '3.14.2.1', 5, bytes('e0 01 04'), { type: 'disconnect', reasonCode: 4 });
refused('DISCONNECT with a body', '3.1.1 §3.14.2', 4, bytes('e0 01 00'), MALFORMED, 'after its last field');
refused(
  "DISCONNECT with another packet's reason code",
  'MQTT-3.14.2-1',
  5,
  bytes('e0 01 85'),
  PROTOCOL_ERROR,
  'not a reason code',
);
valid('an empty AUTH', '3.15.2.1', 5, bytes('f0 00'), { type: 'auth', reasonCode: 0 });
valid('AUTH to re-authenticate', '4.12.1', 5, frame(0xf0, 0x19, list(METHOD)), {
  type: 'auth',
  reasonCode: 0x19,
  authenticationMethod: 'M',
});
refused('AUTH', '3.1.1 §2.2.1', 4, bytes('f0 00'), MALFORMED, 'reserved');
refused('AUTH with flags', 'MQTT-3.15.1-1', 5, bytes('f1 00'), MALFORMED, 'reserved flags');
refused(
  'AUTH without a method',
  '3.15.2.2.2',
  5,
  frame(0xf0, 0x18, list()),
  PROTOCOL_ERROR,
  'no authentication method',
);
refused(
  "AUTH with another packet's reason code",
  'MQTT-3.15.2-1',
  5,
  frame(0xf0, 0x80, list(METHOD)),
  PROTOCOL_ERROR,
  'not a reason code',
);

// Every property in every place (table 2-4): accepted where it belongs, refused twice there, and refused elsewhere.
const PLACES = {
  CONNECT: ['first', connect5, (fields) => connects(5, fields)],
  will: ['first', will5, ({ delaySeconds, ...fields }) => connects(5, wills(fields, delaySeconds))],
  PUBLISH: [5, publish5, ({ topicAlias, ...fields }) => publishes(fields, { topicAlias })],
  PUBACK: [
    5,
    (...all) => frame(0x40, ID, 0, list(...all)),
    (fields) => ({ type: 'puback', packetId: 7, reasonCode: 0, ...fields }),
  ],
  SUBSCRIBE: [5, subscribe5, (fields) => subscribes([option('t', 0)], fields)],
  UNSUBSCRIBE: [
    5,
    (...all) => frame(0xa2, ID, list(...all), text('t')),
    () => ({ type: 'unsubscribe', packetId: 7, filters: ['t'] }),
  ],
  DISCONNECT: [
    5,
    (...all) => frame(0xe0, 0, list(...all)),
    (fields) => ({ type: 'disconnect', reasonCode: 0, ...fields }),
  ],
  AUTH: [
    5,
    (...all) => frame(0xf0, 0x18, list(...all, all.includes(METHOD) ? '' : METHOD)),
    (fields) => ({ type: 'auth', reasonCode: 0x18, authenticationMethod: 'M', ...fields }),
  ],
} as const;

function property(name, clause, encoded, meanings = {}) {
  for (const [place, [after, build, means]] of Object.entries(PLACES)) {
    if (place in meanings) {
      valid(`${name} in ${place}`, clause, after, build(encoded), means(meanings[place]));
      refused(`${name} twice in ${place}`, clause, after, build(encoded, encoded), PROTOCOL_ERROR, 'twice');
    } else if (
      !(name === 'subscription identifier' && place === 'PUBLISH') &&
      !(name === 'authentication data' && place === 'CONNECT')
    ) {
      refused(`${name} in ${place}`, '2.2.2.2', after, build(encoded), MALFORMED, 'not allowed');
    }
  }
}
const forwarded = (name, clause, properties) =>
  property(name, clause, properties, { PUBLISH: { properties }, will: { properties } });

forwarded('payload format indicator', '3.3.2.3.2', bytes('01 01'));
forwarded('content type', '3.3.2.3.9', bytes(0x03, text('text/plain')));
forwarded('response topic', '3.3.2.3.5', bytes(0x08, text('r')));
forwarded('correlation data', '3.3.2.3.6', bytes(0x09, binary('00ff')));
property('message expiry', '3.3.2.3.3', '02 ffffffff', {
  PUBLISH: { expirySeconds: 2 ** 32 - 1 },
  will: { expirySeconds: 2 ** 32 - 1 },
});
property('subscription identifier', '3.8.2.1.2', '0b ffffff7f', { SUBSCRIBE: { identifier: 268_435_455 } });
property('session expiry', '3.1.2.11.2', '11 00000000', {
  CONNECT: { sessionExpirySeconds: 0 },
  DISCONNECT: { sessionExpirySeconds: 0 },
});
property('authentication method', '3.1.2.11.9', METHOD, { CONNECT: { authenticationMethod: 'M' }, AUTH: {} });
property('authentication data', '3.15.2.2.3', bytes(0x16, text('hi')), { AUTH: { authenticationData: HI } });
property('request problem information', '3.1.2.11.7', '17 00', {
  CONNECT: { requestProblemInformation: false },
});
property('will delay', '3.1.3.2.2', '18 00000005', { will: { delaySeconds: 5 } });
property('request response information', '3.1.2.11.6', '19 01', {
  CONNECT: { requestResponseInformation: true },
});
property('server reference', '3.14.2.2.5', bytes(0x1c, text('s')), { DISCONNECT: {} });
property('reason string', '3.4.2.2.2', bytes(0x1f, text('why')), {
  PUBACK: { reasonString: 'why' },
  DISCONNECT: {},
  AUTH: {},
});
property('receive maximum', '3.1.2.11.3', '21 0102', { CONNECT: { receiveMaximum: 258 } });
property('topic alias maximum', '3.1.2.11.5', '22 0000', { CONNECT: { topicAliasMaximum: 0 } });
property('topic alias', '3.3.2.3.4', '23 0001', { PUBLISH: { topicAlias: 1 } });
property('maximum packet size', '3.1.2.11.4', '27 00010000', { CONNECT: { maximumPacketSize: 65_536 } });
// Only a server sends these.
property('assigned client identifier', '3.2.2.3.7', bytes(0x12, text('c')));
property('server keep alive', '3.2.2.3.14', '13 0001');
property('response information', '3.2.2.3.15', bytes(0x1a, text('r')));
property('maximum QoS', '3.2.2.3.4', '24 01');
property('retain available', '3.2.2.3.5', '25 01');
property('wildcard subscription available', '3.2.2.3.11', '28 01');
property('subscription identifiers available', '3.2.2.3.12', '29 01');
property('shared subscription available', '3.2.2.3.13', '2a 01');
property('an unknown property', '2.2.2.2', '7f 01');

const pairs = bytes(pair('a', '1'), pair('b', '+\n'), pair('a', '2'));
const pairMeanings = {
  will: { properties: pairs },
  PUBLISH: { properties: pairs },
  SUBSCRIBE: {
    userProperties: [
      ['a', '1'],
      ['b', '+\n'],
      ['a', '2'],
    ],
  },
};
pairMeanings.PUBACK = pairMeanings.SUBSCRIBE;
pairMeanings.CONNECT = pairMeanings.SUBSCRIBE;
for (const [place, [after, build, means]] of Object.entries(PLACES)) {
  valid(
    `repeated user properties in ${place}`,
    '2.2.2.2',
    after,
    build(pairs),
    means(pairMeanings[place] ?? {}),
  );
}
valid(
  'authentication data in CONNECT',
  '3.1.2.11.10',
  'first',
  connect5(0x16, text('hi'), METHOD),
  connects(5, { authenticationMethod: 'M', authenticationData: HI }),
);
refused('receive maximum 0', '3.1.2.11.3', 'first', connect5('21 0000'), PROTOCOL_ERROR, 'is 0');
refused('maximum packet size 0', '3.1.2.11.4', 'first', connect5('27 00000000'), PROTOCOL_ERROR, 'is 0');
refused(
  'request response information 2',
  '3.1.2.11.6',
  'first',
  connect5('19 02'),
  PROTOCOL_ERROR,
  'neither 0 nor 1',
);
refused(
  'request problem information 2',
  '3.1.2.11.7',
  'first',
  connect5('17 02'),
  PROTOCOL_ERROR,
  'neither 0 nor 1',
);
refused('payload format indicator 2', '3.3.2.3.2', 5, publish5('01 02'), PROTOCOL_ERROR, 'neither 0 nor 1');
refused('subscription identifier 0', '3.8.2.1.2', 5, subscribe5('0b 00'), PROTOCOL_ERROR, 'is 0');
