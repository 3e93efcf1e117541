import type { Cursor } from './cursor.js';
import type { Subscribe, Subscription, Unsubscribe, Version } from './packets.js';
import { Properties, Property } from './properties.js';
import { forbidden, malformed } from './reason.js';
import { filterProblem } from './topics.js';
import { UserPropertyScan } from './user-properties.js';

// §3.8.3.1
const QOS = 0x03;
const NO_LOCAL = 0x04;
const RETAIN_AS_PUBLISHED = 0x08;
const RETAIN_HANDLING = 0x30;
const MQTT_5_OPTIONS = QOS | NO_LOCAL | RETAIN_AS_PUBLISHED | RETAIN_HANDLING;

type TwoBits = 0 | 1 | 2 | 3;

/** §3.8 */
export function readSubscribe(packet: Cursor, version: Version): Subscribe {
  const packetId = packet.packetId();
  const properties = version === 5 ? Properties.read(packet, 'SUBSCRIBE') : Properties.none;
  // [MQTT-3.8.3-2]
  if (packet.done) throw forbidden('SUBSCRIBE has no topic filter');
  const subscriptions: Subscription[] = [];
  while (!packet.done) subscriptions.push(readSubscription(packet, version));
  const raw = properties.bytesWithout([]);
  return {
    type: 'subscribe',
    packetId,
    subscriptions,
    identifier: properties.number(Property.subscriptionIdentifier),
    userProperties: new UserPropertyScan(raw, 0, raw.length).remaining(),
  };
}

/** MQTT 5 has a reason code for one bad filter. Before it, that is a violation of the protocol (3.1.1 [MQTT-4.8.0-1]). */
function readFilter(packet: Cursor, version: Version): string {
  const filter = packet.string('topic filter');
  const problem = version < 5 ? filterProblem(filter) : undefined;
  if (problem !== undefined) throw forbidden(`the filter ${problem}`);
  return filter;
}

function readSubscription(packet: Cursor, version: Version): Subscription {
  const filter = readFilter(packet, version);
  const options = packet.byte('subscription options');
  // [MQTT-3.8.3-5], 3.1.1 [MQTT-3-8.3-4]
  if (options & ~(version === 5 ? MQTT_5_OPTIONS : QOS))
    throw malformed('a reserved subscription option is set');
  const qos = (options & QOS) as TwoBits;
  const retainHandling = ((options & RETAIN_HANDLING) >> 4) as TwoBits;
  const noLocal = (options & NO_LOCAL) !== 0;
  // §3.8.3.1
  if (qos === 3) throw forbidden('the requested QoS is 3');
  if (retainHandling === 3) throw forbidden('the retain handling is 3');
  // [MQTT-3.8.3-4]
  if (noLocal && /^\$(share|queue)\//.test(filter))
    throw forbidden('No Local is set on a shared subscription');
  return { filter, qos, noLocal, retainAsPublished: (options & RETAIN_AS_PUBLISHED) !== 0, retainHandling };
}

/** §3.10 */
export function readUnsubscribe(packet: Cursor, version: Version): Unsubscribe {
  const packetId = packet.packetId();
  if (version === 5) Properties.read(packet, 'UNSUBSCRIBE');
  // [MQTT-3.10.3-2]
  if (packet.done) throw forbidden('UNSUBSCRIBE has no topic filter');
  const filters: string[] = [];
  while (!packet.done) filters.push(readFilter(packet, version));
  return { type: 'unsubscribe', packetId, filters };
}
