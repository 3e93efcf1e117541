// The messages that are published. Each has a number of its own, its identity, by which it is followed.
import fc from 'fast-check';
import { awkwardText, fields, flag, KEYS, key, LARGEST, mostly, onceIn, oneOf, upTo } from './values.js';

const after = fc.tuple(oneOf(...KEYS), mostly(upTo(4, 1), oneOf(0, LARGEST))).map((parts) => parts.join(':'));

/** Those that only the broker may set. */
const OWN = ['key', 'sequence', 'position', 'attempt', 'late', 'token', 'run', 'from', 'hops'];

export const message = fields({
  key,
  // From the highest number that the key has had.
  step: onceIn(4, oneOf(2, 0, -1, -2, 3)),
  n: onceIn(15, fc.oneof(upTo(3), oneOf(LARGEST, LARGEST - 1, 1e14 + 1, 2 ** 53, -1, 1.5), awkwardText)),
  previous: onceIn(8, upTo(4)),
  id: onceIn(4, mostly(oneOf('one', 'two'), awkwardText)),
  priority: onceIn(4, mostly(upTo(9), oneOf(10, 'high'), 12)),
  first: onceIn(8, mostly(oneOf(true), awkwardText)),
  last: onceIn(8, mostly(oneOf(true), awkwardText)),
  'seriatim-void': onceIn(15, mostly(oneOf('true', 'false'), awkwardText)),
  'seriatim-after': onceIn(7, mostly(after, awkwardText, 12)),
  forges: onceIn(15, oneOf(...OWN)),
  form: onceIn(12, oneOf('xml', 'bytes', 'empty', 'large')),
  leaf: onceIn(4, oneOf('y')),
  retain: flag(15),
  expirySeconds: onceIn(12, oneOf(0, 1, 3600, 2 ** 32 - 1)),
  qos: onceIn(4, oneOf(2, 0)),
});

const FORMS = {
  json: (values, mark) => JSON.stringify({ ...values, mark }),
  large: (values, mark) => JSON.stringify({ ...values, mark, padding: 'x'.repeat(5000) }),
  xml: (values, mark) =>
    `<m>${Object.entries({ ...values, mark })
      .map(([name, value]) => `<${name}>${value}</${name}>`)
      .join('')}</m>`,
  bytes: (_, mark) => Buffer.concat([Buffer.from([0xff, 0]), Buffer.from(mark)]),
  empty: () => '',
};

/** Text that could not be sent in a topic or a property stays in the payload alone. */
const isSendable = (text) => !/[\p{Cc}\p{Cs}\p{NChar}]/u.test(text);

export const markOf = (identity) => `@@${identity}@@`;

export function identityOf({ properties, payload }) {
  return Number(properties.identity ?? /@@(\d+)@@/.exec(payload.toString('latin1'))?.[1]);
}

let lastIdentity = 0;

/** Makes a drawn message real. `numbers` has the highest number that each key has had. */
export function compose(drawn, { to, numbers, isDatetime, hasProperties }) {
  const {
    step = 1,
    forges,
    form = 'json',
    leaf = 'x',
    retain = false,
    expirySeconds,
    qos = 1,
    ...values
  } = drawn;
  const identity = ++lastIdentity;
  const level = isSendable(values.key) && !/[#+]/.test(values.key) ? values.key : 'unsendable';
  const highest = numbers.get(`${to}/${level}`) ?? 0;
  const n = Math.max(0, highest + step);
  if (values.n === undefined) numbers.set(`${to}/${level}`, Math.max(highest, n));
  values.n ??= isDatetime ? new Date(n * 1000).toISOString() : n;
  const properties = Object.entries({
    ...values,
    identity,
    ...(forges && { [`seriatim-${forges}`]: 'forged' }),
  })
    .map(([name, value]) => [name, String(value)])
    .filter(([, value]) => hasProperties && isSendable(value));
  return {
    ...{ identity, drawn, retain, qos, expirySeconds },
    topic: `${to}/${level}/${leaf}`,
    payload: Buffer.from(FORMS[form === 'empty' && !hasProperties ? 'json' : form](values, markOf(identity))),
    properties: Object.fromEntries(properties),
  };
}
