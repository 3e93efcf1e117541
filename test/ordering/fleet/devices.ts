// Devices that reboot, wrap, repeat, lose and reorder. Time is counted in ticks, and a device sends once in each.
import { range } from '@seriatim/testkit/vitest';

/** Every open gap times out at the end of each period of this many ticks. */
export const PERIOD = 16;

/** In ticks. A period and the longest delay stay below half of the numbers that wrap, as RFC 1982 requires. */
const LONGEST = { jitter: 5, delay: 20, reboot: 30 };

/** The settings of each destination, and how its devices number. `tells` is what shows it a reboot. */
export const KINDS = {
  default: { settings: {}, first: 1, tells: 'nothing' },
  follow: { settings: { onRestart: 'follow' }, first: 1, tells: 'content' },
  'start when': { settings: { start: { when: 'json:birth' } }, tells: 'birth' },
  epoch: { settings: { epoch: 'json:boot' }, first: 1, tells: 'epoch' },
  wrap: { settings: { start: 0, wrap: 63 }, first: 0, last: 63, tells: 'nothing' },
  'wrap, follow': {
    settings: { wrap: { after: 64, to: 1 }, onRestart: 'follow' },
    ...{ first: 1, last: 64, tells: 'content' },
  },
  'wrap, epoch': {
    settings: { start: 0, wrap: 63, epoch: 'json:boot' },
    ...{ first: 0, last: 63, tells: 'epoch' },
  },
};

/** The share of the devices that have each habit. */
const HABITS = {
  reboots: 0.7,
  reorders: 0.6,
  repeats: 0.5,
  loses: 0.4,
  /** Some of its messages take longer than a gap's timeout. */
  straggles: 0.2,
  /** It is back before the messages of its last boot have all arrived. */
  rebootsAtOnce: 0.15,
  /** Its payloads have no reading or time, so each boot's are those of the one before. */
  saysTheSame: 0.05,
  runsLong: 0.03,
  /** It runs long, and counts before it has a connection, so the start of each later boot is lost. */
  startsOffline: 0.03,
};

/** The share of its messages that a habit affects. */
const OFTEN = 0.1;

/** How many messages a device that starts offline loses. */
const OFFLINE = 36;

function bootLength(random, { last }, habits) {
  if (habits.runsLong || habits.startsOffline) return 50 + random.below(100);
  return last && random.below(4) === 0 ? 60 + random.below(80) : 1 + random.below(16);
}

/** `rank` is a message's place among all that its device sent, and `index` its place in its boot. */
function messagesOf(random, kind, habits) {
  const messages = [];
  let tick = random.below(PERIOD);
  for (const boot of range(0, habits.reboots ? 1 + random.below(2) : 0)) {
    const first = kind.first ?? (random.below(3) ? 0 : random.below(30));
    const epoch = random.below(2 ** 32).toString(16);
    for (const index of range(0, bootLength(random, kind, habits) - 1)) {
      const n = first + (kind.last ? index % (kind.last - first + 1) : index);
      const text = JSON.stringify({
        n,
        boot: kind.tells === 'epoch' ? epoch : undefined,
        birth: kind.tells === 'birth' ? index === 0 : undefined,
        reading: habits.saysTheSame ? undefined : random.below(2 ** 32),
      });
      messages.push({ rank: messages.length, boot, index, n, text, tick: tick++ });
    }
    if (!habits.rebootsAtOnce) tick += LONGEST.reboot;
  }
  return messages;
}

/** When each copy of a message arrives. */
function arrivalTicks(random, { tick, boot, index }, habits) {
  const sometimes = (habit) => habit && random.fraction() < OFTEN;
  const after = (longest) => tick + random.fraction() * longest;
  if (sometimes(habits.loses) || (habits.startsOffline && boot > 0 && index < OFFLINE)) return [];
  const first = after(sometimes(habits.straggles) ? LONGEST.delay : habits.reorders ? LONGEST.jitter : 0);
  return sometimes(habits.repeats) ? [first, after(LONGEST.delay)] : [first];
}

/** A device has what it sent, and what arrives of that, in order. An arrival's `serial` is its place there. */
export function createFleet(random, size) {
  const kinds = Object.keys(KINDS);
  return range(0, size - 1).map((number) => {
    const kind = kinds[number % kinds.length];
    const habits = Object.fromEntries(
      Object.entries(HABITS).map(([habit, share]) => [habit, random.fraction() < share]),
    );
    // A counter that wraps may not jump by more than half its range.
    habits.startsOffline &&= !KINDS[kind].last;
    const messages = messagesOf(random, KINDS[kind], habits);
    const arrivals = messages
      .flatMap((message) => arrivalTicks(random, message, habits).map((tick) => ({ message, tick })))
      .sort((one, other) => one.tick - other.tick)
      .map(({ message, tick }, serial) => ({ serial, message, tick, period: Math.floor(tick / PERIOD) }));
    return { name: `device-${number}`, kind, messages, arrivals };
  });
}

/** As `b7`: the boot as a letter, and the number. Each lap of a counter that wraps adds a prime. */
export function nameOf({ boot, index, n }, kind) {
  const { first, last } = KINDS[kind];
  return `${'abc'[boot]}${n}${"'".repeat(last ? Math.floor(index / (last - first + 1)) : 0)}`;
}
