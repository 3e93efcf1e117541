// The cases in which a destination is known to misjudge a reboot. Each of `LIMITS` is recognised from what was sent
// and what arrived, never from what came out, and accounts only for the faults that it lists.
import { KINDS, PERIOD } from './devices.js';

export const FAULT = {
  altered: 'was altered',
  vanished: 'vanished',
  twice: 'was delivered twice',
  misordered: 'came out of order',
  falseGap: 'names a gap that is none',
  unnamedLoss: 'was lost, and no gap names it',
  undeserved: 'became a dead letter without cause',
};

/** What comes of taking a message into another boot's sequence. The message itself is always kept. */
const MIXED_UP = [FAULT.misordered, FAULT.falseGap, FAULT.unnamedLoss, FAULT.undeserved];

/** Such a message disturbs those that were sent up to this many periods before or after it arrived. */
const REACH = 2;

/** A key has fingerprints of a sequence's first 32 messages, and of only three more up to the 97th. */
const SPARSE = { from: 32, to: 96 };

const isNear = (message, { period }) => Math.abs(Math.floor(message.tick / PERIOD) - period) <= REACH;
const firstOf = (arrivals, message) => arrivals.find((arrival) => arrival.message === message);
const openerOf = (arrivals, boot) => arrivals.find(({ message }) => message.boot === boot);
const before = (arrivals, arrival) => arrivals.slice(0, arrival?.serial);

/** By how many boots the device was known to have moved on when this arrived. */
const bootsBehind = (arrivals, arrival) =>
  Math.max(0, ...before(arrivals, arrival).map(({ message }) => message.boot - arrival.message.boot));

/** The period at whose end a message's number is skipped, unless it has come. Undefined if nothing follows it. */
function timeoutOf(arrivals, { boot, rank }) {
  return arrivals.find(({ message }) => message.boot === boot && message.rank > rank)?.period;
}

/** Whether a message of another boot came before it with the very same payload. */
function hasTwin({ arrivals }, message) {
  return before(arrivals, firstOf(arrivals, message)).some(
    ({ message: other }) => other.boot !== message.boot && other.text === message.text,
  );
}

function meetsOldGap({ messages, arrivals }, { boot, n }) {
  const wasSkipped = (other) => timeoutOf(arrivals, other) < (firstOf(arrivals, other)?.period ?? Infinity);
  return messages.some((other) => other.boot < boot && other.n === n && wasSkipped(other));
}

/** Whether a boot's first message to arrive has a number that the boot before has used, within half a lap. */
function conflictsAtOnce(device, opener) {
  const { first, last } = KINDS[device.kind];
  const earlier = before(device.arrivals, opener).map(({ message }) => message);
  const reached = device.messages.findLast((message) => earlier.includes(message));
  const halfLap = last ? (last - first + 1) / 2 : Infinity;
  const isRival = ({ boot, index, n }) =>
    boot === reached.boot && n === opener.message.n && reached.index + 1 - index < halfLap;
  return earlier.some(isRival) && !hasTwin(device, opener.message);
}

/** `tells` lists the kinds of device that have the limit, by what shows their reboots. */
const LIMITS = [
  {
    name: 'an earlier boot sent the same payload',
    tells: ['nothing', 'content', 'birth'],
    faults: [FAULT.vanished],
    applies: hasTwin,
  },
  {
    name: 'the start of its boot was lost, and its number has no fingerprint',
    tells: ['nothing', 'content', 'birth'],
    faults: [FAULT.vanished],
    applies({ messages, arrivals }, message) {
      const opener = openerOf(arrivals, message.boot);
      const isUsed = messages.some(({ boot, n }) => boot < message.boot && n === message.n);
      return isUsed && opener.message.index >= SPARSE.from && message.index <= SPARSE.to;
    },
  },
  {
    name: 'an epoch was first seen after a later one',
    tells: ['epoch'],
    faults: [FAULT.misordered, FAULT.undeserved],
    applies({ arrivals }, { boot }) {
      const own = openerOf(arrivals, boot);
      const isSwapped = (other) => (other.message.boot - boot) * (other.serial - own.serial) < 0;
      return arrivals.some(({ message }) => isSwapped(openerOf(arrivals, message.boot)));
    },
  },
  {
    name: 'a birth was lost, overtaken or the same as an earlier one',
    tells: ['birth'],
    faults: MIXED_UP,
    applies(device, { boot }) {
      const { message } = openerOf(device.arrivals, boot);
      return message.index > 0 || hasTwin(device, message);
    },
  },
  {
    name: 'an earlier boot had skipped its number',
    tells: ['content'],
    faults: [FAULT.undeserved],
    applies: meetsOldGap,
  },
  {
    name: 'an earlier boot had used its number, and reboots are not followed',
    tells: ['nothing'],
    faults: [FAULT.unnamedLoss],
    applies: ({ messages }, { boot, n }) => messages.some((other) => other.boot < boot && other.n === n),
  },
  {
    name: 'a message came after one of a later boot',
    tells: ['nothing', 'content', 'birth'],
    faults: MIXED_UP,
    applies: ({ arrivals }, message) =>
      arrivals.some(
        (each) =>
          isNear(message, each) &&
          each === firstOf(arrivals, each.message) &&
          bootsBehind(arrivals, each) > 0,
      ),
  },
  {
    name: 'a resend came two boots later, or after a reboot that looked like a wrap',
    tells: ['nothing', 'content', 'birth'],
    faults: [FAULT.twice, ...MIXED_UP],
    applies({ kind, arrivals }, message) {
      const remembered = KINDS[kind].last && KINDS[kind].tells === 'nothing' ? 0 : 1;
      return arrivals.some((each) => isNear(message, each) && bootsBehind(arrivals, each) > remembered);
    },
  },
  {
    name: 'a boot began at a number that looked unused',
    tells: ['content'],
    faults: MIXED_UP,
    applies(device, message) {
      const opener = openerOf(device.arrivals, message.boot);
      return opener.serial > 0 && isNear(message, opener) && !conflictsAtOnce(device, opener);
    },
  },
  {
    name: 'a later boot filled an open gap',
    tells: ['nothing', 'content', 'birth'],
    faults: MIXED_UP,
    applies(device, message) {
      const { messages, arrivals } = device;
      const fills = (arrival, hole) =>
        hole.boot < arrival.message.boot &&
        hole.n === arrival.message.n &&
        timeoutOf(arrivals, hole) === arrival.period &&
        (!firstOf(before(arrivals, arrival), hole) || meetsOldGap(device, hole));
      return arrivals.some((each) => isNear(message, each) && messages.some((hole) => fills(each, hole)));
    },
  },
];

function limitBehind(device, { what, message }) {
  return LIMITS.find(
    ({ tells, faults, applies }) =>
      tells.includes(KINDS[device.kind].tells) && faults.includes(what) && applies(device, message),
  )?.name;
}

/**
 * Gives each of a device's faults the name of the `limit` that accounts for it, if any does. A key that has misplaced
 * a message is out of step with its device, which accounts for more disorder from that boot on, but for no vanishing.
 */
export function withLimits(device, faults) {
  const named = faults.map((fault) => ({ ...fault, limit: limitBehind(device, fault) }));
  const misplaced = named.filter(
    ({ limit, what }) => limit && [FAULT.vanished, FAULT.misordered].includes(what),
  );
  const isAftermath = ({ what, message }) =>
    KINDS[device.kind].tells !== 'epoch' &&
    [FAULT.twice, ...MIXED_UP].includes(what) &&
    misplaced.some((earlier) => earlier.message.boot <= message.boot);
  return named.map((fault) =>
    !fault.limit && isAftermath(fault)
      ? { ...fault, limit: 'its key was out of step after another limit' }
      : fault,
  );
}
