import { Message } from '@seriatim/protocol';
import type { KeyEvent } from '@seriatim/sequencer';
import type { Services } from '../broker.js';
import { publishFromServer } from './server-publisher.js';

/** Tells operators what happened to a key. It is news and not a record: under overload it is dropped and counted. */
export function publishKeyEvent(services: Services, destination: string, event: KeyEvent): void {
  const { waves, traffic, lease } = services;
  if (waves.isFull) {
    traffic.dropped++;
    return;
  }
  const { type, key, ...details } = event;
  const payload = Buffer.from(
    JSON.stringify({ type, destination, key, ...details, at: new Date().toISOString() }),
  );
  const message = Message.from({
    topic: `$SYS/seriatim/events/${destination}/${type}`,
    payload,
    qos: 1,
    retain: false,
  });
  lease.supervise(publishFromServer(services, [message], { clientId: '' }));
}
