// Accounts for each message of one device. It knows what was sent and what came out, and nothing of the resequencer.
import { KINDS, nameOf } from './devices.js';
import { FAULT, withLimits } from './limits.js';

/** Whether `seriatim-missing`, such as `4`, `4-9` or `62-1`, names a number. */
function names(missing, n) {
  if (missing === undefined) return false;
  const [from, to = from] = missing.split('-').map(Number);
  return from <= to ? from <= n && n <= to : n >= from || n <= to;
}

/** Whether a dead letter is what the settings ask for, and not a message that could have been delivered. */
function isDeserved({ kind, arrivals }, { arrival, reason }) {
  const { message, period, serial } = arrival;
  const { tells } = KINDS[kind];
  const before = arrivals.slice(0, serial);
  const isCopy = before.some((other) => other.message === message);
  const followsLaterBoot = before.some((other) => other.message.boot > message.boot);
  const missedTimeout = before.some((other) => other.message.rank > message.rank && other.period < period);
  if (followsLaterBoot) return reason === 'late' || (reason === 'conflict' && tells !== 'epoch');
  // A copy may be of a message that was late, or of one from a boot that was turned away.
  if (reason === 'late' && missedTimeout) return true;
  const hasRebooted = before.some((other) => other.message.boot < message.boot);
  const lacksBirth = !before.some(({ message: { boot, index } }) => boot === message.boot && index === 0);
  const isTurnedAway = hasRebooted && (tells === 'nothing' || (tells === 'birth' && (lacksBirth || isCopy)));
  return isTurnedAway && (reason === 'conflict' || reason === 'late');
}

/** Each is `[what, message]`. */
function* faultsIn(device, { deliveries, letters }) {
  for (const { arrival, text } of [...deliveries, ...letters])
    if (text !== arrival.message.text) yield [FAULT.altered, arrival.message];
  for (const letter of letters)
    if (!isDeserved(device, letter)) yield [FAULT.undeserved, letter.arrival.message];

  const delivered = new Set();
  let highest = -1;
  for (const { arrival, missing } of deliveries) {
    const { message } = arrival;
    if (delivered.has(message)) yield [FAULT.twice, message];
    else if (message.rank < highest) yield [FAULT.misordered, message];
    const previous = device.messages[message.rank - 1];
    if (missing && previous?.boot === message.boot && previous.rank === highest)
      yield [FAULT.falseGap, message];
    delivered.add(message);
    highest = Math.max(highest, message.rank);
  }
}

/** What became of a message. `FAULTY_FATES` are faults. */
function fateOf(device, { deliveries, letters }, message) {
  const isOfIt = ({ arrival }) => arrival.message === message;
  if (deliveries.some(isOfIt)) return 'delivered';
  const letter = letters.find(isOfIt);
  if (letter) return `${letter.reason} letter`;
  if (device.arrivals.some((arrival) => arrival.message === message)) return FAULT.vanished;
  const later = deliveries.filter(
    ({ arrival: { message: other } }) => other.boot === message.boot && other.index > message.index,
  );
  if (later.length === 0) return 'lost, with nothing delivered after it in its boot';
  return later.some(({ missing }) => names(missing, message.n))
    ? 'lost, in a reported gap'
    : FAULT.unnamedLoss;
}

const FAULTY_FATES = [FAULT.vanished, FAULT.unnamedLoss];

/** The arrivals and what came of them. `|` is a timeout, and the brackets have `seriatim-missing`. */
export function story({ name, kind, arrivals }, { deliveries, letters }) {
  const named = ({ message }) => nameOf(message, kind);
  const arrived = arrivals.map(
    (arrival, index) => `${arrival.period > arrivals[index - 1]?.period ? '| ' : ''}${named(arrival)}`,
  );
  const delivered = deliveries.map(
    ({ arrival, missing }) => (missing ? `[${missing}] ` : '') + named(arrival),
  );
  return [
    `${name} (${kind})`,
    `arrived: ${arrived.join(' ')}`,
    `delivered: ${delivered.join(' ')}`,
    `dead letters: ${letters.map(({ arrival, reason }) => `${named(arrival)} ${reason}`).join(', ')}`,
  ].join('\n  ');
}

/**
 * `deliveries` are `{arrival, text, missing}` in order, and `letters` are `{arrival, text, reason}`. Returns an entry
 * for each message and each further copy, the faults that a known limit accounts for, and those that none does.
 */
export function audit(device, outcome) {
  const fates = device.messages.map((message) => [fateOf(device, outcome, message), message]);
  const seen = new Set([...outcome.deliveries, ...outcome.letters].map(({ arrival }) => arrival));
  const vanished = fates.filter(([fate]) => fate === FAULT.vanished).length;
  const found = [...faultsIn(device, outcome), ...fates.filter(([fate]) => FAULTY_FATES.includes(fate))];
  const judged = withLimits(
    device,
    found.map(([what, message]) => ({ what, message })),
  );
  return {
    fates: fates.map(([fate]) => fate),
    droppedCopies: device.arrivals.length - seen.size - vanished,
    limits: judged.filter(({ limit }) => limit),
    faults: judged
      .filter(({ limit }) => !limit)
      .map(({ what, message }) => `${nameOf(message, device.kind)} ${what}`),
  };
}
