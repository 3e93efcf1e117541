import { Bundle, Lanes, Lease, parseAddress, Slot, Store } from '@seriatim/store';
import { releaseLater, uniqueName } from '@seriatim/testkit/vitest';
import { pino } from 'pino';

export const script = new Bundle(new URL('lua/', import.meta.url), 'probe');
export const newSlot = () => new Slot(uniqueName('probe'), ['list', 'hash', 'bodies', 'references']);
export const keyOf = (slot, name) => `seriatim:{${slot.tag}}:${name}`;

export async function openStore({ url }, silenceMs = 5000) {
  const store = await Store.open(parseAddress(url), { log: pino({ level: 'silent' }), silenceMs });
  releaseLater(async () => store.close());
  return store;
}

/** An incarnation with a long lease and one lane into lua/probe.lua. */
export async function openProbe(server, { slot = newSlot(), silenceMs = 5000, ...options } = {}) {
  const store = await openStore(server, silenceMs);
  const lease = new Lease(60_000);
  lease.extend(performance.now(), Date.now() + 60_000);
  releaseLater(async () => lease.end(new Error('the test is over')));
  const lanes = new Lanes(store, lease);
  await lanes.start();
  const lane = lanes.open({ slot, script, ...options });
  const append = (text) =>
    new Promise((resolve, onFailure) => {
      const onResult = (index, bodies) => resolve(String(bodies[index]));
      lane.send({ operation: ['append', text], onResult, onFailure });
    });
  return { store, lease, lanes, lane, slot, append };
}
