// Sends a fleet's arrivals to two nodes, and collects what comes out.
import { connect, createDestination, eventually, NUMBERED, range, subscribe } from '@seriatim/testkit/vitest';
import { expect } from 'vitest';
import { KINDS, PERIOD } from './devices.js';

/** A device sends what arrives in this many ticks through one node, and then moves to the other. */
const TICKS_PER_NODE = PERIOD / 4;
/** What a publisher sends before it waits for its PUBACKs. */
const BATCH = 1000;

async function openDestination(nodes, kind, turn) {
  const [home, away] = turn % 2 ? nodes : [...nodes].reverse();
  const settings = { ...NUMBERED, ...KINDS[kind].settings, partitions: 2, gapTimeout: '1h', onGap: 'skip' };
  // A topic is part of a message's fingerprint, so it is the same whenever a seed is replayed.
  const topic = (levels) => `fleet-${turn}/${levels}`;
  const destination = await createDestination(home, { ...settings, topics: [topic('#')] });
  const consumer = await subscribe(away, destination.filter(), { properties: { receiveMaximum: 256 } });
  const setTimeoutTo = async (gapTimeout) => {
    const changed = { ...settings, topics: [topic('#')], gapTimeout };
    expect((await home.api('PUT', destination.path, changed)).status).toBe(200);
  };
  return {
    topic,
    destination,
    consumer,
    /** Gaps time out only here, so that a seed has one outcome however fast the machine is. */
    async timeOutGaps() {
      const isFree = async () => (await destination.stats()).held === 0;
      if (await isFree()) return;
      await setTimeoutTo('1ms');
      await eventually(isFree);
      await setTimeoutTo('1h');
    },
  };
}

/** Resolves with each device's deliveries and dead letters, by its name, and with each kind's statistics. */
export async function drive(nodes, fleet) {
  const opened = {};
  for (const [turn, kind] of Object.keys(KINDS).entries())
    opened[kind] = await openDestination(nodes, kind, turn);
  const publishers = await Promise.all(nodes.map((node) => connect(node)));

  const steps = [];
  for (const [number, device] of fleet.entries())
    for (const arrival of device.arrivals) {
      const step = Math.floor(arrival.tick / TICKS_PER_NODE);
      steps[step] ??= [];
      steps[step].push({ device, arrival, publisher: publishers[(number + step) % publishers.length] });
    }
  // A user property is no part of a message's content, so it tells copies apart for the ledger only.
  const send = ({ device, arrival: { message, serial }, publisher }) =>
    publisher.publish(opened[device.kind].topic(device.name), message.text, {
      properties: { userProperties: { serial: String(serial) } },
    });
  for (const step of range(0, steps.length - 1)) {
    const due = steps[step] ?? [];
    for (let from = 0; from < due.length; from += BATCH)
      await Promise.all(due.slice(from, from + BATCH).map(send));
    if (((step + 1) * TICKS_PER_NODE) % PERIOD === 0 || step === steps.length - 1)
      await Promise.all(Object.values(opened).map((each) => each.timeOutGaps()));
  }

  const devices = new Map(fleet.map((device) => [device.name, device]));
  const outcomes = new Map(fleet.map(({ name }) => [name, { deliveries: [], letters: [] }]));
  const note = (list, { topic, properties }, details) => {
    const [, name] = topic.split('/');
    outcomes.get(name)[list].push({ arrival: devices.get(name).arrivals[properties.serial], ...details });
  };
  const stats = {};
  for (const [kind, { destination, consumer }] of Object.entries(opened)) {
    await eventually(async () => (await destination.stats()).messages === 0);
    stats[kind] = await destination.stats();
    for (const each of consumer.inbox.waiting)
      note('deliveries', each, { text: each.text, missing: each.properties['seriatim-missing'] });
    for (const each of await destination.deadLetters())
      note('letters', each, { text: each.payload, reason: each.reason });
  }
  return { outcomes, stats };
}
