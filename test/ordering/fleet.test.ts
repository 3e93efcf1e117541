// TEST_SEED chooses another fleet, and FLEET_DEVICES sets its size. The first table has what became of each message.
// The second has those that went wrong in a way that fleet/limits.ts knows. Anything else that goes wrong fails the test.
import { Random, seededRandom, startCluster } from '@seriatim/testkit/vitest';
import { expect, test } from 'vitest';
import { createFleet, KINDS } from './fleet/devices.js';
import { drive } from './fleet/drive.js';
import { audit, story } from './fleet/ledger.js';

const SIZE = Number(process.env.FLEET_DEVICES ?? 1000);
if (!Number.isInteger(SIZE) || SIZE < 1)
  throw new Error(`FLEET_DEVICES must be a whole number above 0, not "${process.env.FLEET_DEVICES}"`);

// The seed is fixed, since a key's fingerprints are short, and a fleet can have two that match by chance.
const random = process.env.TEST_SEED ? seededRandom() : new Random(1);

const FAULTS_SHOWN = 10;

const sum = (items, count) => items.reduce((total, item) => total + count(item), 0);

/** A row for each thing that `listed` gives, with its count for each kind. */
function tabulate(audits, listed) {
  const rows = {};
  for (const each of audits)
    for (const row of listed(each)) {
      rows[row] ??= Object.fromEntries(Object.keys(KINDS).map((kind) => [kind, 0]));
      rows[row][each.device.kind]++;
    }
  return Object.fromEntries(Object.entries(rows).sort());
}

test(
  `of ${SIZE} devices that reboot, wrap, repeat, lose and reorder, each message is delivered in order, explained, or counted under a known limit`,
  async () => {
    const fleet = createFleet(random, SIZE);
    const { nodes } = await startCluster({ nodeTimeout: '60s' });
    const { outcomes, stats } = await drive(nodes, fleet);
    const audits = fleet.map((device) => {
      const outcome = outcomes.get(device.name);
      return { device, outcome, ...audit(device, outcome) };
    });
    console.table(
      tabulate(audits, ({ fates, droppedCopies }) => [
        ...fates,
        ...Array(droppedCopies).fill('(copies dropped)'),
      ]),
    );
    console.table(tabulate(audits, ({ limits }) => limits.map(({ limit, what }) => `${limit}: ${what}`)));
    const limited = audits.filter(({ limits }) => limits.length > 0);
    console.log(
      `Known limits touch ${sum(limited, ({ limits }) => new Set(limits.map(({ message }) => message)).size)} of ` +
        `${sum(fleet, ({ messages }) => messages.length)} messages, in ${limited.length} devices.`,
    );

    const faulty = audits
      .filter(({ faults }) => faults.length > 0)
      .sort((one, other) => one.device.arrivals.length - other.device.arrivals.length)
      .map(({ device, outcome, faults }) => `${story(device, outcome)}\n  ${faults.join('; ')}`);
    expect(
      faulty.length,
      `the devices with faults, shortest first:\n${faulty.slice(0, FAULTS_SHOWN).join('\n')}\n`,
    ).toBe(0);

    // Whatever did not come out was counted as a duplicate.
    for (const kind of Object.keys(KINDS)) {
      const own = audits.filter(({ device }) => device.kind === kind);
      const [arrived, delivered, deadLetters] = [
        sum(own, ({ device }) => device.arrivals.length),
        sum(own, ({ outcome }) => outcome.deliveries.length),
        sum(own, ({ outcome }) => outcome.letters.length),
      ];
      expect(stats[kind], kind).toMatchObject({
        settled: delivered,
        deadLetters,
        duplicates: arrived - delivered - deadLetters,
      });
    }
  },
  Math.max(120_000, SIZE * 120),
);
