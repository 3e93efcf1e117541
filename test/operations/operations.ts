// Every operation. A new call needs one line here: how often it is drawn, its fields, and what it does.
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import {
  alongside,
  changeDestination,
  changeGroups,
  deleteDestination,
  patched,
  putBudget,
  putDestination,
} from './configuring.js';
import { answer, claim, groupAt, leave, subscribe, useToken } from './consuming.js';
import { lookUp } from './looking-up.js';
import { FIRST_SECOND, message } from './messages.js';
import { onKey, onKeys, onLetters, readEverything } from './operating.js';
import { publish, stream } from './publishing.js';
import { cancelReplay, replay } from './replaying.js';
import {
  BUDGET_SETTINGS,
  changeOf,
  DESTINATION_SETTINGS,
  GROUP_SETTINGS,
  groupName,
  SHAPE_SETTINGS,
  since,
  someOf,
} from './settings.js';
import * as values from './values.js';

const { at, awkwardText, count, fields, flag, LARGEST, mostly, onceIn, oneOf, place, upTo } = values;
const name = values.destination;
const list = (item, maxLength, minLength = 1) => fc.array(item, { minLength, maxLength, size: 'max' });

const changing = { name, force: flag(4), dryRun: flag(20), ifMatch: onceIn(20, oneOf('*', '"0"')) };
const publisher = {
  to: name,
  via: oneOf('http', 'mqtt5', 'http', 'mqtt5', 'mqtt3'),
  resends: onceIn(3, upTo(3, 1)),
};
const said = {
  tag: onceIn(3, values.tag),
  reason: onceIn(2, values.reason),
  payloadBytes: onceIn(5, oneOf(0, 3000)),
  retryAfter: onceIn(4, oneOf('0s', '15ms', '40ms', '30', '2d')),
};
const outcome = fields({
  verb: oneOf('ack', 'nack', 'ack', 'nack', 'extend'),
  via: onceIn(2, oneOf('mqtt')),
  ...said,
});
const inGroup = { name, group: place };
const consumer = {
  ...inGroup,
  qos: onceIn(8, oneOf(0, 2)),
  asShare: onceIn(3, oneOf(true)),
  receiveMaximum: onceIn(3, oneOf(1, 2, 65_535)),
  maximumPacketSize: onceIn(12, oneOf(1000)),
  priority: onceIn(6, count(1, -1)),
  weight: onceIn(6, count(1, 3)),
  answers: list(outcome, 8, 0),
};
const aKey = { name, key: mostly(place, values.key, 10) };
/** A count, or the time of one in microseconds. */
const nextNumber = mostly(
  upTo(8),
  upTo(8).map((seconds) => (FIRST_SECOND + seconds) * 1e6),
  3,
);
const someKeys = {
  name,
  state: onceIn(2, oneOf('failed', 'retrying', 'timed-out', 'waiting')),
  group: onceIn(3, place),
  search: onceIn(4, mostly(values.key, awkwardText)),
  all: onceIn(2, oneOf(true)),
  dryRun: flag(6),
};
const letters = {
  name,
  which: place,
  by: onceIn(2, fc.subarray(['reason', 'key', 'group', 'ids'])),
  id: onceIn(10, fc.oneof(oneOf('0-0', '63-1', '0-9999999999999999'), awkwardText)),
};
const connectorAnswer = fields({ refuses: flag(2), tag: onceIn(2, oneOf('red')), reason: said.reason });
const historyRule = fields({ topics: list(values.text('a/#'), 2), keep: count(2) });

const MOST_ROUNDS = 30;

/** Acknowledges all that is ready, as one does before a change of shape. */
async function catchUp(run, { name }) {
  const answers = [{ verb: 'ack' }];
  for (const delivery of run.unanswered.filter((each) => each.name === name))
    await answer(run, delivery, answers[0]);
  for (const group of run.destinations[name].groups.keys())
    for (let round = 0; round < MOST_ROUNDS; round++)
      if ((await claim(run, { name, group, max: 256, answers })) === 0) break;
}

const setPaused =
  (verb) =>
  (run, { name, group }) =>
    run.call(`POST /destinations/{name}/groups/{group}/${verb}`, { name, group: groupAt(run, name, group) });

const byToken = (verb) => [1, { which: place, ...said }, (run, given) => useToken(run, { ...given, verb })];

function kick(run, { which }) {
  const kickable = run.consumers.filter(({ qos }) => qos > 0);
  const clientId = at(kickable, which)?.client.mqtt.options.clientId ?? 'nobody';
  return run.call('DELETE /clients/{clientId}', { clientId });
}

function changeGroup(run, { group, change, ...options }) {
  return changeGroups(run, options, (groups, names) => {
    groups[at(names, group)] = patched(groups[at(names, group)], change);
  });
}

/** Removes a group, adds one, or does both in one change. */
function regroup(run, { remove, add, settings, ...options }) {
  return changeGroups(run, options, (groups, names) => {
    if (remove !== undefined) delete groups[at(names, remove)];
    if (add !== undefined) groups[add] = settings;
  });
}

async function reshape(run, { change, ...options }) {
  await catchUp(run, options);
  await changeDestination(run, options, change);
}

export const OPERATIONS = {
  publish: [24, { ...publisher, messages: list(message, 6) }, publish],
  stream: [3, { ...publisher, message }, stream],
  claim: [
    14,
    { ...inGroup, max: oneOf(10, 1, 256), wait: onceIn(6, oneOf('30ms')), answers: list(outcome, 3, 0) },
    claim,
  ],
  subscribe: [5, consumer, subscribe],
  answer: [
    6,
    { which: place, outcome },
    (run, { which, outcome }) => run.unanswered.length > 0 && answer(run, at(run.unanswered, which), outcome),
  ],
  ack: byToken('ack'),
  nack: byToken('nack'),
  extend: byToken('extend'),
  answerConnectors: [
    1,
    { answers: list(connectorAnswer, 6) },
    (run, { answers }) => run.connectorAnswers.push(...answers),
  ],
  leave: [
    2,
    { which: place, how: oneOf('end', 'drop') },
    (run, { which, how }) => leave(run, at(run.consumers, which), how),
  ],
  kick: [1, { which: place }, kick],
  catchUp: [1, { name }, catchUp],
  // Lets the short timeouts run out. No check depends on whether they have.
  wait: [3, { ms: oneOf(25, 70, 160) }, (_, { ms }) => sleep(ms)],
  put: [
    2,
    { ...changing, settings: someOf(DESTINATION_SETTINGS) },
    (run, given) => putDestination(run, given, given.settings),
  ],
  change: [
    8,
    { ...changing, change: changeOf(DESTINATION_SETTINGS) },
    (run, given) => changeDestination(run, given, given.change),
  ],
  reshape: [4, { name, change: changeOf(SHAPE_SETTINGS) }, reshape],
  changeGroup: [6, { ...changing, group: place, change: changeOf(GROUP_SETTINGS) }, changeGroup],
  regroup: [
    5,
    {
      ...changing,
      remove: onceIn(2, place),
      add: mostly(groupName, fc.constant(undefined), 4),
      settings: someOf(GROUP_SETTINGS),
    },
    regroup,
  ],
  delete: [1, { name, force: flag(3), dryRun: flag(10), isAlongside: flag(3) }, deleteDestination],
  pause: [1, inGroup, setPaused('pause')],
  resume: [1, inGroup, setPaused('resume')],
  putBudget: [1, { dryRun: flag(10), settings: someOf(BUDGET_SETTINGS) }, putBudget],
  deleteBudget: [
    1,
    { alongside: onceIn(3, oneOf(alongside)) },
    (run, given) => run.call('DELETE /budgets/{name}', { name: 'shared', ...given }),
  ],
  skip: [4, { ...aKey, group: onceIn(2, place) }, onKey('skip')],
  retry: [2, { ...aKey, group: onceIn(2, place) }, onKey('retry')],
  skipKeys: [2, someKeys, onKeys('skip')],
  retryKeys: [2, someKeys, onKeys('retry')],
  reset: [3, { ...aKey, next: onceIn(2, mostly(nextNumber, oneOf(LARGEST, -1))) }, onKey('reset')],
  redrive: [6, letters, onLetters('redrive')],
  purge: [2, letters, onLetters('purge')],
  replay: [
    9,
    {
      ...inGroup,
      since: mostly(since, place, 2),
      keys: onceIn(3, list(aKey.key, 3)),
      dryRun: flag(10),
    },
    replay,
  ],
  cancelReplay: [2, inGroup, cancelReplay],
  lookUp: [
    3,
    {
      name,
      ...{ key: onceIn(2, place), id: onceIn(4, place), since: onceIn(3, place), until: onceIn(3, upTo(20)) },
      ...{ order: onceIn(2, oneOf('newest')), limit: oneOf(1000, 1, 3), follows: flag(3) },
    },
    lookUp,
  ],
  keepHistory: [
    1,
    { rules: list(historyRule, 2, 0) },
    (run, body) => run.call('PUT /retained-history', {}, body),
  ],
  read: [2, { ...aKey, group: place, limit: oneOf(1, 100), search: onceIn(2, awkwardText) }, readEverything],
};

const READS = 'it reads the message in its body, and changes nothing';
const ACCESS = 'it changes who may connect, and no message that is stored';

/** The writing routes that no run calls, with the reason. */
export const ROUTES_LEFT_OUT = {
  'PUT /users/{name}': ACCESS,
  'DELETE /users/{name}': ACCESS,
  'POST /users/import': ACCESS,
  'PUT /rules': ACCESS,
  'POST /preview': READS,
  'POST /destinations/{name}/preview': READS,
};

/** An operation of one kind, on either node. `fixed` takes the place of some of its fields. */
export const operationOf = (kind, fixed = {}) =>
  fields({ do: fc.constant(kind), node: onceIn(2, oneOf(1)), ...OPERATIONS[kind][1], ...fixed });

export async function perform(run, { do: kind, node = 0, ...given }) {
  run.node = node;
  await OPERATIONS[kind][2](run, given);
  run.done++;
}
