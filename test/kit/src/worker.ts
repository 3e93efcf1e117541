import type { IClientOptions } from 'mqtt';
import { generate } from 'mqtt-packet';
import { Client, type Listener } from './client.js';
import type { Message } from './message.js';

/** A handler that throws is a fault in the test, and fails the run. */
export type Handler = (message: Message) => unknown;

const ACKNOWLEDGED_LATER = new Error('The worker sends this PUBACK itself');

class Worker extends Client {
  readonly #handle: Handler;

  constructor(node: Listener, handle: Handler, options?: IClientOptions) {
    super(node, options);
    this.#handle = handle;
    // MQTT.js reads no further until this callback, and then acknowledges. Given an error it reads on
    // without acknowledging, which lets handlers run side by side.
    this.mqtt.handleMessage = (_packet, callback) => callback(ACKNOWLEDGED_LATER);
  }

  protected override async receive(message: Message): Promise<void> {
    await this.#handle(message);
    if (message.qos === 1 && this.mqtt.stream.writable) {
      this.mqtt.stream.write(generate({ cmd: 'puback', messageId: message.packet.messageId }));
    }
  }
}

/**
 * Subscribes at QoS 1, starts `handle` on each message as it arrives, and acknowledges when that is done.
 * It keeps no order of its own, so any order that the handler sees is the broker's doing.
 */
export async function startWorker(
  node: Listener,
  filter: string,
  handle: Handler,
  options?: IClientOptions,
): Promise<Client> {
  const worker = await new Worker(node, handle, options).ready();
  return worker.subscribe(filter);
}
