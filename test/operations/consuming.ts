// Takes deliveries over MQTT, over HTTP and through the connectors, answers them, and notes both.
import { connect } from '@seriatim/testkit';
import { generate } from 'mqtt-packet';
import { Failure } from './failure.js';
import { now } from './history.js';
import { identityOf, markOf } from './messages.js';
import { decode } from './run.js';
import { at } from './values.js';

const REFUSED = 0x80;
const ANSWERED_LATER = new Error('The test sends this PUBACK itself');

export const groupAt = (run, name, index) => at(run.destinations[name].groups, index) ?? 'default';

/** `askedAt` is a moment at which the broker cannot yet have sent it. */
function note(
  run,
  name,
  group,
  message,
  askedAt,
  own = (property) => message.properties[`seriatim-${property}`],
) {
  const delivery = {
    ...{ name, group, askedAt, at: now(), acks: [], identity: identityOf(message) },
    ...{ topic: message.topic, payload: message.payload, properties: message.properties },
    ...{ key: own('key'), position: Number(own('position')), sequence: own('sequence') },
    ...{
      isLate: Boolean(own('late')),
      from: own('from'),
      replayOf: own('replay-of') && Number(own('replay-of')),
      run: own('run'),
      token: message.token ?? own('token'),
    },
  };
  // The cluster's own request for a rebirth is captured like any message, but has no identity to follow.
  const isRebirth = message.topic.includes('/NCMD/') && message.payload.includes('Node Control/Rebirth');
  if (!isRebirth) run.destinations[name].deliveries.push(delivery);
  return delivery;
}

const newPayload = (delivery, bytes) =>
  bytes === undefined ? undefined : markOf(delivery.identity) + 'y'.repeat(bytes);

async function answerOverHttp(run, delivery, { verb, tag, reason, retryAfter, payloadBytes }) {
  const ack = { at: now(), tag };
  const said =
    verb === 'ack'
      ? { tag, payload: newPayload(delivery, payloadBytes) }
      : { reason, retryAfter: verb === 'nack' ? retryAfter : undefined };
  const { ok, status } = await run.call(`POST /${verb}`, {}, { token: delivery.token ?? 'none', ...said });
  if (ok && verb === 'ack') delivery.acks.push(ack);
  if (status === 400) run.unanswered.push(delivery);
}

/** MQTT carries no text with NUL, and a broker may refuse the other control characters. */
const forMqtt = (text) => text?.replace(/[\p{Cc}\p{NChar}]/gu, '?');
const withTag = (tag) => (tag ? { userProperties: { 'seriatim-tag': forMqtt(tag) } } : {});
const withDelay = (delay) => (delay ? { userProperties: { 'seriatim-retry-after': delay } } : {});

async function answerByTopic(run, client, delivery, { verb, tag, reason = '', retryAfter, payloadBytes }) {
  // The answer counts even if its PUBACK is lost.
  if (verb === 'ack') delivery.acks.push({ at: now(), tag: forMqtt(tag) || undefined });
  const payload = verb === 'ack' ? (newPayload(delivery, payloadBytes) ?? '') : reason;
  const properties = verb === 'nack' ? withDelay(retryAfter) : withTag(tag);
  await client.publish(`$${verb}/${delivery.token}`, payload, { properties }).catch((error) => {
    if (client.connected && !error.code) throw new Failure('A token got no answer', error.message);
    run.unanswered.push(delivery);
  });
}

function sendPuback({ client, messageId }, fields = {}) {
  const { stream } = client.mqtt;
  if (stream.writable)
    stream.write(generate({ cmd: 'puback', messageId, ...fields }, { protocolVersion: 5 }));
}

function answerByPuback(delivery, { verb, tag, reason, retryAfter }) {
  if (verb === 'ack') delivery.acks.push({ at: now(), tag: forMqtt(tag) || undefined });
  if (verb === 'ack') sendPuback(delivery.packet, { reasonCode: 0, properties: withTag(tag) });
  if (verb === 'nack')
    sendPuback(delivery.packet, {
      reasonCode: REFUSED,
      properties: { ...(reason && { reasonString: forMqtt(reason) }), ...withDelay(retryAfter) },
    });
}

/** Answers a delivery that is waiting for that, by whichever means it has. */
export async function answer(run, delivery, outcome) {
  if (outcome.verb !== 'extend') run.unanswered = run.unanswered.filter((other) => other !== delivery);
  if (!delivery.token) return answerByPuback(delivery, outcome);
  if (outcome.via !== 'mqtt') return answerOverHttp(run, delivery, outcome);
  if (!run.answerer?.connected) run.answerer = await connect(run.listener);
  return answerByTopic(run, run.answerer, delivery, outcome);
}

/** Uses any token of the run, which may be stale, or else one that was never issued. */
export function useToken(run, { which, ...outcome }) {
  const issued = Object.values(run.destinations).flatMap(({ deliveries }) =>
    deliveries.filter(({ token }) => token),
  );
  return answer(run, at(issued.reverse(), which) ?? { token: 'e30.none', acks: [] }, outcome);
}

/** Claims over HTTP, and gives each delivery the next of `answers`, if there is one. Returns how many came. */
export async function claim(run, { name, group: index, max, wait, answers = [] }) {
  const [group, askedAt] = [groupAt(run, name, index), now()];
  const { ok, body } = await run.call('POST /destinations/{name}/claim', { name }, { group, max, wait });
  const deliveries = (ok ? body.items : []).map((item) => note(run, name, group, decode(item), askedAt));
  run.unanswered.push(...deliveries);
  await Promise.all(
    deliveries.map((each, place) => answers.length > 0 && answer(run, each, at(answers, place))),
  );
  return deliveries.length;
}

/** Starts an MQTT consumer. It gives `answers` in turn, and then `thereafter`, or else leaves deliveries unanswered. */
export async function subscribe(run, options) {
  const {
    name,
    group: index,
    qos = 1,
    receiveMaximum,
    maximumPacketSize,
    priority,
    weight,
    thereafter,
  } = options;
  const [group, answers] = [groupAt(run, name, index), [...(options.answers ?? [])]];
  const properties = JSON.parse(JSON.stringify({ receiveMaximum, maximumPacketSize }));
  const client = await connect(run.listener, { properties });
  const askedAt = now();
  client.mqtt.handleMessage = (_packet, done) => done(ANSWERED_LATER);
  client.mqtt.on('message', (topic, payload, packet) => {
    const delivery = note(
      run,
      name,
      group,
      { topic, payload, properties: packet.properties.userProperties },
      askedAt,
    );
    delivery.packet = { client, messageId: packet.messageId };
    if (packet.qos > 0 && delivery.token) sendPuback(delivery.packet);
    // At QoS 0 it was settled when it was sent, which is some time before it arrives.
    if (packet.qos === 0 && !delivery.token) return delivery.acks.push({ at: 0 });
    const outcome = answers.shift() ?? thereafter;
    if (!outcome || outcome.verb === 'extend') run.unanswered.push(delivery);
    if (outcome) run.inBackground(answer(run, delivery, outcome));
  });
  const stated = Object.entries({ 'seriatim-priority': priority, 'seriatim-weight': weight })
    .filter(([, value]) => value !== undefined)
    .map(([property, value]) => [property, String(value)]);
  run.consumers.push({ client, qos });
  const exists = options.asShare && (await run.call('GET /destinations/{name}', { name })).ok;
  await client
    .subscribe(
      // Without such a destination, the other spelling would be a plain share.
      exists ? `$share/${name}:${group}/#` : `$destination/${name}/${group}`,
      qos,
      stated.length > 0 ? Object.fromEntries(stated) : undefined,
    )
    .catch((error) => {
      if (client.connected && !error.packet) throw new Failure('A SUBSCRIBE got no answer', error.message);
    });
  return client;
}

/** A consumer at QoS 0 always reads to the end, since all that was sent to it is settled. */
export async function leave(run, consumer, how) {
  if (!consumer) return;
  const { client, qos } = consumer;
  run.consumers = run.consumers.filter((other) => other !== consumer);
  await (how === 'drop' && qos > 0 ? client.drop() : client.end());
  run.unanswered = run.unanswered.filter(({ token, packet }) => token || packet.client !== client);
}

/** What a webhook's receiver or a BullMQ worker does with a message. */
export function handleForConnector(run, shown) {
  const message = decode(shown);
  // A job can outlive the run that made it.
  if (!run.messages.has(message.identity)) return {};
  const delivery = note(
    run,
    shown.destination,
    shown.group,
    message,
    0,
    (field) => shown[field === 'replay-of' ? 'replayOf' : field],
  );
  const outcome = run.connectorAnswers.shift() ?? {};
  if (!outcome.refuses) delivery.acks.push({ at: now(), tag: outcome.tag });
  return outcome;
}
