// Publishes, and notes what the publisher was told of each message.
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '@seriatim/testkit';
import { Failure } from './failure.js';
import { now } from './history.js';
import { compose } from './messages.js';

const INVALID = 0x99;
/** A node reads a refused publisher for a second more. The run goes on beside it after this long. */
const HEAD_START_MS = 150;
const LONGEST_STREAM = 40;

function prepare(run, { to, via }, drawn) {
  const { settings } = run.destinations[to];
  const batch = now();
  return drawn.map((each) => {
    const message = compose(each, { to, devices: run.devices, settings, hasProperties: via !== 'mqtt3' });
    Object.assign(message, { batch, sentAt: now(), toldAt: Infinity, told: 'nothing', resends: 0 });
    run.messages.set(message.identity, message);
    return message;
  });
}

async function overHttp(run, node, messages, resends = 0) {
  const records = messages.map(({ topic, payload, properties, retain, expirySeconds }) => ({
    ...{ topic, properties, retain, expirySeconds },
    ...{ payload: payload.toString('base64'), encoding: 'base64' },
  }));
  const { body } = await run.nodes.call(node, 'POST /publish', {}, records);
  if (body.results?.length !== messages.length) throw new Failure('A publish has no results', body);
  for (const [index, { status, outcomes }] of body.results.entries()) {
    const told = status === 'refused' ? 'refused' : 'accepted';
    Object.assign(messages[index], { told, outcomes, qos: 1, toldAt: now() });
  }
  const refused = messages.filter(({ told }) => told === 'refused');
  if (refused.length === 0 || resends === 0) return;
  for (const message of refused) message.resends++;
  await overHttp(run, node, refused, resends - 1);
}

async function overMqtt(client, messages) {
  // Nothing answers QoS 0. The answer to a later message shows that the node has read it.
  messages.at(-1).qos ||= 1;
  const answers = messages.map(async (message, index) => {
    const { topic, payload, qos, retain, properties: userProperties, expirySeconds } = message;
    const expiry = expirySeconds !== undefined && { messageExpiryInterval: expirySeconds };
    try {
      await client.publish(topic, payload, { qos, retain, properties: { userProperties, ...expiry } });
    } catch (error) {
      if (!client.connected) return;
      if (error.code !== INVALID) throw new Failure('A publish got no answer', error.message);
    }
    if (qos === 0) return;
    for (const each of [...messages.slice(0, index).filter((earlier) => earlier.qos === 0), message])
      if (each.told === 'nothing') Object.assign(each, { told: 'accepted', toldAt: now() });
  });
  await Promise.all(answers);
}

/** Notes the outcome that the answer to each of a client's messages names. */
function noteOutcomes(run, { mqtt }) {
  const sent = new Map();
  mqtt.on('packetsend', ({ cmd, messageId, properties }) => {
    if (cmd === 'publish') sent.set(messageId, run.messages.get(Number(properties.userProperties.identity)));
  });
  mqtt.on('packetreceive', ({ cmd, messageId, properties }) => {
    if (cmd === 'puback' || cmd === 'pubrec')
      sent.get(messageId).gravest = properties?.userProperties?.['seriatim-outcome'] ?? 'accepted';
  });
}

/** Gives `work` a function that publishes drawn messages, and returns them with what it was told. */
async function asPublisher(run, options, work) {
  const { node, listener } = run;
  const { via, resends } = options;
  // Client ids are used again, since they may be keys, but never by two publishers at once.
  let number = 0;
  while (run.publishers.has(number)) number++;
  run.publishers.add(number);
  const login = { clientId: `publisher-${number}`, protocolVersion: via === 'mqtt3' ? 4 : 5 };
  const client = via === 'http' ? undefined : await connect(listener, login);
  if (via === 'mqtt5') noteOutcomes(run, client);
  await work(async (drawn) => {
    const messages = prepare(run, options, drawn);
    await (client ? overMqtt(client, messages) : overHttp(run, node, messages, resends));
    return messages;
  });
  await client?.end();
  run.publishers.delete(number);
}

export function publish(run, { messages, ...options }) {
  const [{ done }, wasFirst] = [run, run.publishers.size === 0];
  const work = asPublisher(run, options, async (send) => {
    const sent = await send(messages);
    for (const message of sent) message.wasAlone = wasFirst && run.done === done;
  });
  return Promise.race([run.inBackground(work), sleep(HEAD_START_MS)]);
}

/** Publishes one message after another for as long as the next operation takes, and starts that one meanwhile. */
export function stream(run, { message, ...options }) {
  const endsAt = run.done + 2;
  return new Promise((started) => {
    const work = asPublisher(run, options, async (send) => {
      started();
      for (let sent = 0; sent < LONGEST_STREAM && run.done < endsAt; sent++)
        if ((await send([message]))[0].told === 'nothing') return;
    });
    run.inBackground(work).then(started);
  });
}
