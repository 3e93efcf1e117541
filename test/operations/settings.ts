// Every setting, with the values that it is given. A new setting needs one line here. The line need not know
// which other settings it goes with, since whatever the API refuses is left out (see configuring.ts).
import fc from 'fast-check';
import { JOB_QUEUE, RECEIVER } from './connectors.js';
import { sourcesOf } from './forms.js';
import {
  awkwardText,
  count,
  duration,
  fields,
  GROUPS,
  mostly,
  onceIn,
  oneOf,
  reason,
  size,
  tag,
  upTo,
} from './values.js';

const awkwardSource = fc.oneof(
  oneOf('topic', 'topic:9', 'clientId', 'json:n', 'json:["a.b"][0]', 'xml:/m/@n', 'xml:/m'),
  oneOf('protobuf:2.1', 'protobuf:536870911', 'bytes:4000:u8', 'bytes:1:u32le', 'cbor:n[0]'),
  fc
    .tuple(oneOf('json:', 'property:', 'xml:/', 'cbor:', 'msgpack:', 'protobuf:', 'bytes:'), awkwardText)
    .map((parts) => parts.join('')),
);

/** A message has each of its fields in its payload and as a user property (see messages.ts). */
const plainSource = (field) =>
  mostly(
    mostly(oneOf(`json:${field}`, `property:${field}`), oneOf(...Object.values(sourcesOf(field))), 6),
    awkwardSource,
    20,
  );

const firstOf = (field) =>
  fields({
    firstOf: fc.array(mostly(plainSource(field), oneOf('json:absent'), 3), { minLength: 1, maxLength: 3 }),
    default: onceIn(2, mostly(oneOf(0, 1), fc.oneof(oneOf(true, 1_700_000_000), awkwardText))),
  });

const source = (field) => mostly(plainSource(field), firstOf(field));

const keySource = mostly(fc.oneof(oneOf('topic:1'), source('key')), oneOf('topic', 'clientId'));
const filters = (...usual) =>
  fc.array(mostly(oneOf(...usual), awkwardText, 12), { minLength: 1, maxLength: 3 });
const when = (field) => fields({ when: source(field) });

const target = mostly(oneOf('c'), oneOf('a', 'b'), 3);
const route = fc.oneof(
  fields({ to: target, on: onceIn(4, oneOf('success')), tag: onceIn(2, tag) }),
  fields({ to: target, on: oneOf('failure'), reason: onceIn(2, reason) }),
);

const webhook = fields({
  url: mostly(oneOf(RECEIVER), oneOf(`${RECEIVER}/é ?a=%`, `${RECEIVER}/\ud83d`, 'no address')),
  timeout: onceIn(2, duration('50ms', '10s')),
});

const bullmq = fields({
  queue: oneOf(JOB_QUEUE),
  prefix: onceIn(3, oneOf('bull', 'seriatim')),
  name: onceIn(2, awkwardText),
  data: oneOf('message'),
  attempts: onceIn(2, oneOf(1, 2, 0)),
  backoff: oneOf('1ms', '0s'),
});

/** Where a replay begins. */
export const since = mostly(
  oneOf('earliest'),
  fc.oneof(oneOf('2023-10-29T02:00:00+01:00', '1970-01-01T00:00:00Z', '9999-01-01T00:00:00Z'), awkwardText),
  4,
);

// Each line is [one in how many has the setting, its values].
export const GROUP_SETTINGS = {
  topics: [8, filters('+/+/x', '+/k/#', '+/+/NDATA/#', '#', 'a/+', 'none')],
  ack: [3, oneOf('explicit', 'puback')],
  minQos: [6, oneOf(1, 1, 0, 2)],
  ackTimeout: [4, duration('30ms', '200ms')],
  prefetch: [5, count(1, 2)],
  inFlightPerKey: [4, count(2, 5)],
  maxAttempts: [2, count(1, 1, 2)],
  backoff: [2, duration('1ms', '20ms')],
  onFailure: [2, oneOf('dead-letter', 'dead-letter', 'halt')],
  rate: [10, oneOf(500, 20, 0.00001, 1_000_000, 1 / 3, 0)],
  maxInFlight: [8, count(1, 3)],
  sticky: [8, fc.boolean()],
  preferLocal: [8, fc.boolean()],
  goal: [5, duration('10ms', '1s')],
  importance: [3, upTo(6, 1)],
  budget: [8, mostly(oneOf('shared'), awkwardText)],
  routes: [3, fc.array(route, { minLength: 1, maxLength: 3 })],
  webhook: [12, webhook],
  bullmq: [20, bullmq],
  from: [3, since],
};

/** The settings that a new destination, group or budget is given. */
export const someOf = (table) =>
  fields(
    Object.fromEntries(
      Object.entries(table).map(([name, [times, values]]) => [
        name,
        times > 1 ? onceIn(times, values) : values,
      ]),
    ),
  );

/** A change of one or two settings. Null takes a setting away. */
export function changeOf(table) {
  const changes = Object.entries(table).map(([name, [times, values]]) =>
    (times > 1 ? mostly(values, fc.constant(null), 3) : values).map((value) => ({ [name]: value })),
  );
  return fc
    .array(fc.oneof(...changes), { minLength: 1, maxLength: 2 })
    .map((all) => Object.assign({}, ...all));
}

export const groupName = oneOf(...GROUPS);

/** A change of these needs an empty destination. */
export const SHAPE_SETTINGS = {
  mode: [1, oneOf('fifo', 'standard', 'standard', 'best-effort')],
  key: [1, mostly(keySource, fc.array(keySource, { maxLength: 3 }), 10)],
  partitions: [4, mostly(oneOf(2, 3, 1), oneOf(0, 9, 65), 12)],
  stamp: [3, fc.boolean()],
  previous: [8, source('previous')],
  sequenceType: [2, oneOf('number', 'datetime', 'timestamp')],
  sparkplug: [6, mostly(oneOf(true), oneOf(false))],
  wrap: [5, fc.oneof(count(3, 7, 255), fields({ after: count(4, 2 ** 48 - 1), to: count(1, 0) }))],
  epoch: [5, source('boot')],
  maxRows: [3, count(1, 3)],
};

export const DESTINATION_SETTINGS = {
  ...SHAPE_SETTINGS,
  topics: [5, filters('a/#', 'b/#', '#', '+/+/x', '+/k/+', 'spBv1.0/#')],
  sequence: [1, source('n')],
  maxBytes: [6, size('600B', '3KB')],
  maxMessages: [4, count(3, 10)],
  maxKeys: [8, count(1, 2)],
  maxDeadLetterBytes: [6, size('1B', '600B')],
  groups: [
    1,
    fc.dictionary(groupName, someOf(GROUP_SETTINGS), { minKeys: 1, maxKeys: 2, noNullPrototype: true }),
  ],
  id: [5, source('id')],
  idScope: [2, oneOf('key', 'partition')],
  onInvalid: [4, oneOf('discard', 'dead-letter')],
  dedupWindow: [4, duration('20ms', '1h')],
  priority: [4, source('priority')],
  ageing: [2, duration('10ms', '1m')],
  maxHops: [2, count(1, 2)],
  start: [4, fc.oneof(count(0, 2), fields({ wait: duration('20ms') }), when('first'))],
  increment: [10, count(2, 1)],
  end: [3, fc.oneof(count(3, 6), fields({ idle: duration('20ms', '100ms') }), when('last'))],
  onRestart: [3, oneOf('follow', 'follow', 'dead-letter')],
  release: [3, oneOf('complete', 'each')],
  gapTimeout: [2, duration('10ms', '150ms')],
  onGap: [2, oneOf('skip', 'dead-letter', 'halt')],
  onLate: [2, oneOf('deliver', 'discard', 'dead-letter')],
  timeZone: [2, mostly(oneOf('Europe/Berlin', 'UTC', 'Pacific/Apia'), awkwardText)],
  window: [2, duration('10ms', '60ms')],
  buffer: [3, oneOf('50%', '0%', '100%', '0.0001%', '101%')],
  history: [
    2,
    fields({ keep: onceIn(6, duration('30ms', '200ms')), maxBytes: onceIn(6, size('1MB', '2KB')) }),
  ],
};

export const BUDGET_SETTINGS = {
  size: [1, count(6, 2, 20, 1_000_000)],
  adjust: [3, fc.boolean()],
  interval: [2, duration('250ms')],
  step: [3, count(1, 2)],
};

/** What the schema allows and no run uses, with the reason. */
export const SETTINGS_LEFT_OUT = {
  'destination.groups.*.bullmq.data=payload': 'such a job does not say which group and key it is for',
};
