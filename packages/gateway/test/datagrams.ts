import fc from 'fast-check';

/** Fixed so that a run repeats. fast-check prints it on failure; set TEST_SEED to try another. */
export const seed = Number(process.env.TEST_SEED ?? 1884);

const byte = fc.integer({ min: 0, max: 0xff });
const word = fc.integer({ min: 0, max: 0xffff });
const flag = fc.boolean();
const qos = fc.constantFrom(0, 1, 2);
const optional = (arbitrary) => fc.option(arbitrary, { nil: undefined });
const topicId = (...kinds) =>
  fc.record({ kind: fc.constantFrom(...kinds), id: word }, { noNullPrototype: true });

/** A packet of each type, whose texts and payloads come from the two arbitraries. */
export function packetsOf(text, bytes) {
  const will = optional(fc.record({ topic: text, qos, retain: flag }, { noNullPrototype: true }));
  const wanted = fc.oneof(text, topicId('predefined', 'short'));
  const acknowledgement = { topicId: word, messageId: word, code: byte };
  const bodies = {
    advertise: { gatewayId: byte, seconds: word },
    searchgw: { radius: byte },
    gwinfo: { gatewayId: byte, address: bytes },
    connect: { hasWill: flag, isClean: flag, protocolId: byte, seconds: word, clientId: text },
    connack: { code: byte },
    willtopicreq: {},
    willtopic: { will },
    willmsgreq: {},
    willmsg: { payload: bytes },
    register: { topicId: word, messageId: word, topic: text },
    regack: acknowledgement,
    publish: {
      dup: flag,
      qos: fc.constantFrom(-1, 0, 1, 2),
      retain: flag,
      topic: topicId('registered', 'predefined', 'short'),
      messageId: word,
      payload: bytes,
    },
    puback: acknowledgement,
    pubcomp: { messageId: word },
    pubrec: { messageId: word },
    pubrel: { messageId: word },
    subscribe: { dup: flag, qos, messageId: word, wanted },
    suback: { qos, ...acknowledgement },
    unsubscribe: { messageId: word, wanted },
    unsuback: { messageId: word },
    pingreq: { clientId: text },
    pingresp: {},
    disconnect: { seconds: optional(word) },
    willtopicupd: { will },
    willtopicresp: { code: byte },
    willmsgupd: { payload: bytes },
    willmsgresp: { code: byte },
  };
  return Object.entries(bodies).map(([type, body]) =>
    fc.record({ type: fc.constant(type), ...body }, { noNullPrototype: true }),
  );
}

export const forwardingOf = (nodeId) => fc.record({ radius: fc.integer({ min: 0, max: 3 }), nodeId });
