// Just enough of the NATS protocol, as raw bytes, so that NATS gets as cheap a load as the MQTT brokers do.
import { once } from 'node:events';
import type { Socket } from 'node:net';
import { uniqueName, within } from '@seriatim/testkit';
import { openSocket } from '../load/socket.js';
import { Framer, type Reader } from './framer.js';

export interface Listener extends Pick<Reader, 'message'> {
  /** The messages of one read have all been given. */
  drained(): void;
  fail(error: unknown): void;
}

/** One connection. */
export class Wire {
  readonly socket: Socket;
  #pong = () => {};

  constructor(port: number, listener: Listener) {
    const framer = new Framer({ message: listener.message, control: (line) => this.#control(line) });
    const read = (chunk: Buffer) => {
      framer.read(chunk);
      listener.drained();
    };
    this.socket = openSocket(port, read, listener.fail);
  }

  /** Connects, and subscribes to the subjects. */
  async open(subjects: string[]): Promise<this> {
    const subscriptions = subjects.map((subject, id) => `SUB ${subject} ${id}\r\n`);
    this.socket.write(`CONNECT {"verbose":false,"pedantic":false}\r\n${subscriptions.join('')}`);
    await this.#flush();
    return this;
  }

  async close(): Promise<void> {
    await this.#flush();
    await within(once(this.socket.end(), 'close'), () => 'NATS to close');
  }

  /** Resolves when the server has read all that was written. */
  #flush(): Promise<void> {
    this.socket.write('PING\r\n');
    const answered = new Promise<void>((resolve) => {
      this.#pong = resolve;
    });
    return within(answered, () => 'a PONG from NATS');
  }

  #control(line: string): void {
    if (line === 'PING') this.socket.write('PONG\r\n');
    else if (line === 'PONG') this.#pong();
    else if (!line.startsWith('INFO ')) throw new Error(`NATS said: ${line}`);
  }
}

/** Throws if an answer of JetStream's, to a call or to a publish, is an error. */
export function checkAnswer(head: Buffer): void {
  if (head.includes('"error"')) throw new Error(`JetStream answered: ${head}`);
}

/** Makes one call to JetStream's API. */
export async function callJetStream(port: number, route: string, body: object): Promise<void> {
  const inbox = uniqueName('inbox');
  const text = JSON.stringify(body);
  let wire: Wire | undefined;
  const answered = new Promise<Buffer>((resolve, fail) => {
    wire = new Wire(port, { message: (_, head) => resolve(Buffer.from(head)), drained() {}, fail });
    const request = `PUB $JS.API.${route} ${inbox} ${Buffer.byteLength(text)}\r\n${text}\r\n`;
    wire.open([inbox]).then(({ socket }) => socket.write(request), fail);
  });
  checkAnswer(await within(answered, () => `an answer to ${route}`));
  await wire?.close();
}
