// The messages that are published. Each has a number of its own, its identity, by which it is followed.
import fc from 'fast-check';
import { FORMS, formFor, textOf } from './forms.js';
import { awkwardText, fields, flag, KEYS, key, LARGEST, mostly, onceIn, oneOf, upTo } from './values.js';

const after = fc.tuple(oneOf(...KEYS), mostly(upTo(4, 1), oneOf(0, LARGEST))).map((parts) => parts.join(':'));

/** Those that only the broker may set. */
const OWN = ['key', 'sequence', 'position', 'attempt', 'late', 'token', 'run', 'from', 'hops', 'replay-of'];

/** Shortly before the hour that Berlin's clocks repeated in 2023. */
export const FIRST_SECOND = Date.parse('2023-10-29T00:59:57Z') / 1000;

/** The ways to write a time. */
const CLOCKS = {
  iso: (seconds) => new Date(seconds * 1000).toISOString(),
  local: (seconds) => new Date(seconds * 1000).toLocaleString('sv', { timeZone: 'Europe/Berlin' }),
  seconds: (seconds) => seconds + 0.25,
  milliseconds: (seconds) => seconds * 1000,
  nanoseconds: (seconds) => `${seconds}000000001`,
};

export const message = fields({
  key,
  // From the highest number that the key has had.
  step: onceIn(4, oneOf(2, 0, -1, -2, 3)),
  // The key's counter starts again, with another boot id.
  reboots: flag(12),
  // It is the key's last message again, or the one so many before that. Only its identity is new.
  copies: onceIn(8, upTo(3)),
  boot: onceIn(15, mostly(upTo(2), awkwardText)),
  n: onceIn(15, fc.oneof(upTo(3), oneOf(LARGEST, LARGEST - 1, 1e14 + 1, 2 ** 53, -1, 1.5), awkwardText)),
  previous: onceIn(8, upTo(4)),
  id: onceIn(4, mostly(oneOf('one', 'two'), awkwardText)),
  priority: onceIn(4, mostly(upTo(9), oneOf(10, 'high'), 12)),
  first: onceIn(8, mostly(oneOf(true), awkwardText)),
  last: onceIn(8, mostly(oneOf(true), awkwardText)),
  'seriatim-void': onceIn(15, mostly(oneOf('true', 'false'), awkwardText)),
  'seriatim-after': onceIn(7, mostly(after, awkwardText, 12)),
  forges: onceIn(15, oneOf(...OWN)),
  form: onceIn(8, oneOf(...Object.keys(FORMS))),
  clock: onceIn(2, oneOf(...Object.keys(CLOCKS))),
  type: onceIn(3, oneOf('NBIRTH', 'NDEATH', 'DDATA', 'NCMD')),
  leaf: onceIn(4, oneOf('y')),
  retain: flag(15),
  expirySeconds: onceIn(12, oneOf(0, 1, 3600, 2 ** 32 - 1)),
  qos: onceIn(4, oneOf(2, 0)),
});

/** Text that could not be sent in a topic or a property stays in the payload alone. */
const isSendable = (text) => !/[\p{Cc}\p{Cs}\p{NChar}]/u.test(text);

export const markOf = (identity) => `@@${identity}@@`;

export function identityOf({ properties, payload }) {
  return Number(properties.identity ?? /@@(\d+)@@/.exec(textOf(payload))?.[1]);
}

let lastIdentity = 0;

/** A count as the destination expects it. */
function numberFor({ sequenceType = 'number', sparkplug, wrap = sparkplug && 255 }, count, clock) {
  if (sequenceType !== 'number') {
    const way = clock ?? (sequenceType === 'datetime' ? 'iso' : 'seconds');
    return CLOCKS[way](FIRST_SECOND + count);
  }
  const { after = wrap ?? Infinity, to = 0 } = wrap ?? {};
  return count <= after ? count : to + ((count - to) % (after - to + 1));
}

const topicFor = ({ sparkplug }, to, level, { leaf = 'x', type = 'NDATA' }) =>
  sparkplug
    ? `spBv1.0/${to}/${type}/${level}${type === 'DDATA' ? `/${leaf}` : ''}`
    : `${to}/${level}/${leaf}`;

/** Makes a drawn message real. `devices` has each key's highest count, its boot id, and what it has sent. */
export function compose(drawn, { to, devices, settings = {}, hasProperties }) {
  const { step = 1, reboots, copies, forges, form, clock, leaf, type, ...rest } = drawn;
  const { retain = false, expirySeconds, qos = 1, ...values } = rest;
  const identity = ++lastIdentity;
  const sending = { identity, drawn, retain, qos, expirySeconds };
  const level = isSendable(values.key) && !/[#+]/.test(values.key) ? values.key : 'unsendable';
  const device = devices.get(`${to}/${level}`) ?? { highest: 0, boot: 0, sent: [] };
  devices.set(`${to}/${level}`, device);

  const original = hasProperties && copies !== undefined && device.sent.at(-1 - copies);
  if (original)
    return { ...sending, ...original, properties: { ...original.properties, identity: `${identity}` } };

  if (reboots) Object.assign(device, { highest: 0, boot: device.boot + 1 });
  const count = Math.max(0, device.highest + step);
  if (values.n === undefined) device.highest = Math.max(device.highest, count);
  values.n ??= numberFor(settings, count, clock);
  values.boot ??= device.boot;
  const properties = Object.entries({
    ...values,
    identity,
    ...(forges && { [`seriatim-${forges}`]: 'forged' }),
  })
    .map(([name, value]) => [name, String(value)])
    .filter(([, value]) => hasProperties && isSendable(value));
  const usual = formFor(settings) ?? 'json';
  const write = FORMS[form === 'empty' && !hasProperties ? usual : (form ?? usual)];
  const content = {
    topic: topicFor(settings, to, level, { leaf, type: type ?? (reboots && 'NBIRTH') }),
    payload: Buffer.from(write(values, markOf(identity))),
    properties: Object.fromEntries(properties),
  };
  device.sent.push(content);
  return { ...sending, ...content };
}
