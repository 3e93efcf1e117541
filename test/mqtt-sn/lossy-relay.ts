import { createSocket } from 'node:dgram';
import { releaseLater } from '@seriatim/testkit/vitest';
import { openSocket } from './sensor.js';

const [DROPPED, REPEATED, DELAYED] = [0.1, 0.1, 0.25];
const LONGEST_DELAY_MS = 60;

/** Passes datagrams between clients and a node. Both ways, it drops, repeats and delays them as `random` says. */
export async function startLossyRelay(node, random) {
  const front = await openSocket();
  const backs = new Map();
  const timers = new Set();
  const faults = { dropped: 0, repeated: 0, delayed: 0 };
  releaseLater(async () => {
    front.removeAllListeners('message');
    for (const timer of timers) clearTimeout(timer);
    for (const back of backs.values()) back.close();
  });

  function happens(fault, chance) {
    const does = random.fraction() < chance;
    if (does) faults[fault]++;
    return does;
  }

  function pass(bytes, socket, port) {
    if (happens('dropped', DROPPED)) return;
    const send = () => socket.send(bytes, port, '127.0.0.1');
    for (let copies = happens('repeated', REPEATED) ? 2 : 1; copies > 0; copies--) {
      if (happens('delayed', DELAYED)) timers.add(setTimeout(send, random.below(LONGEST_DELAY_MS)));
      else send();
    }
  }

  front.on('message', (bytes, { port }) => {
    if (!backs.has(port))
      backs.set(port, createSocket('udp4', (reply) => pass(reply, front, port)).bind(0, '127.0.0.1'));
    pass(bytes, backs.get(port), node.snPort);
  });
  return { snPort: front.address().port, faults };
}
