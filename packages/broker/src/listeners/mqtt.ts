import type { Duplex } from 'node:stream';
import type { Transport } from '../connections/wire/transport.js';
import type { Service } from './listener.js';

/** Listeners outlive brokers. There is none while the node joins, rejoins or stops. */
export type CurrentBroker = () => { accept(stream: Duplex, transport: Transport): void } | undefined;

/** MQTT straight on the socket. */
export function mqttService(currentBroker: CurrentBroker): Service {
  return (socket, arrival) => {
    const broker = currentBroker();
    if (!broker) return arrival.refuse('this node is not ready');
    arrival.release();
    broker.accept(socket, arrival.transport);
  };
}
