import { randomBytes } from 'node:crypto';
import type { IPubackPacket, IPublishPacket } from 'mqtt-packet';
import type { PublishOutcome } from './admin/index.js';
import type { Connection, ConnectionOptions } from './connection.js';
import { BrokerError, refusalOf } from './errors.js';
import { encodePayload } from './payload.js';
import { Reconnector } from './reconnector.js';

export interface ProducerOptions extends ConnectionOptions {
  /** Messages that may wait for their acknowledgement. Beyond it, `publish` rejects. 10,000 by default. */
  maxPending?: number;
}

export interface PublishOptions {
  /** Sent as `seriatim-key`, for a destination with `key: property:seriatim-key`. If none uses it, the process gets a warning, once. */
  key?: string;
  /** Sent as `seriatim-sequence`, in the same way. */
  sequence?: number;
  /** Sent as `seriatim-id`, in the same way. It is generated unless given, so that a resend is known for one. */
  id?: string;
  /** More user properties. */
  properties?: Record<string, string>;
  retain?: boolean;
  expirySeconds?: number;
}

/** What became of a message that the broker has acknowledged. */
export interface PublishReceipt {
  /** The gravest, if destinations differ. It is `accepted` where the broker names none, as the first release never does. */
  outcome: PublishOutcome;
}

// biome-ignore lint/suspicious/noConfusingVoidType: programs that keep the result as a Promise<void> must still compile.
type Published = PublishReceipt & void;

export interface Producer {
  /**
   * Resolves with the outcome when Redis has dealt with the message. Messages are sent in the order of the calls,
   * through any number of reconnects, so there is no need to await one before the next.
   */
  publish(topic: string, payload: unknown, options?: PublishOptions): Promise<Published>;
  /** Takes no more messages, waits until those that it has are stored, and disconnects. */
  drain(): Promise<void>;
  /** Disconnects now. Publishes that wait reject, and may or may not have been stored. */
  close(): Promise<void>;
  /** Resolves when it has ended, with the error that ended it if neither of those did. */
  readonly closed: Promise<Error | undefined>;
}

interface Pending {
  topic: string;
  payload: Buffer;
  properties: IPublishPacket['properties'];
  retain: boolean | undefined;
  /** It was in flight when the broker closed the connection over a packet. */
  isSuspect: boolean;
  resolve(receipt: Published): void;
  reject(error: Error): void;
}

const DEFAULT_MAX_PENDING = 10_000;

/** The broker's reasons that blame a packet: malformed, against the protocol, a bad topic, too large. */
const BAD_PACKET = new Set([0x81, 0x82, 0x90, 0x95, 0x99]);

function receiptOf({ properties }: IPubackPacket): Published {
  return { outcome: properties?.userProperties?.['seriatim-outcome'] ?? 'accepted' } as Published;
}

class OrderedProducer implements Producer {
  readonly closed: Promise<Error | undefined>;
  readonly link: Reconnector;
  private readonly idPrefix = randomBytes(9).toString('base64url');
  private count = 0;
  /** Both in the order of publishing. */
  private readonly inFlight = new Set<Pending>();
  private unsent = new Set<Pending>();
  private isEnding = false;
  private hasWarned = false;
  private onEmpty = () => {};
  private draining: Promise<void> | undefined;

  constructor(private readonly options: ProducerOptions) {
    this.link = new Reconnector(options, {
      prepare: () => this.pump(),
      onLost: (cause) => this.takeBack(cause),
    });
    this.closed = this.link.closed.then((error) => {
      this.isEnding = true;
      for (const pending of [...this.inFlight, ...this.unsent])
        this.finish(
          pending,
          error ?? new BrokerError('The producer was closed before the message was acknowledged'),
        );
      return error;
    });
  }

  publish(topic: string, payload: unknown, options: PublishOptions = {}): Promise<Published> {
    return new Promise((resolve, reject) => {
      const { key, sequence, id = `${this.idPrefix}-${++this.count}`, retain, expirySeconds } = options;
      const { maxPending = DEFAULT_MAX_PENDING } = this.options;
      if (this.isEnding) throw new Error('The producer has been closed');
      if (this.pendingCount >= maxPending)
        throw new RangeError(`${maxPending} messages are waiting already. Await some, or raise maxPending.`);
      const userProperties: Record<string, string> = { ...options.properties, 'seriatim-id': id };
      if (key !== undefined) userProperties['seriatim-key'] = String(key);
      if (sequence !== undefined) userProperties['seriatim-sequence'] = String(sequence);
      const properties = {
        userProperties,
        ...(expirySeconds !== undefined && { messageExpiryInterval: expirySeconds }),
      };
      this.unsent.add({
        topic,
        payload: encodePayload(payload),
        properties,
        retain,
        isSuspect: false,
        resolve,
        reject,
      });
      this.pump();
    });
  }

  drain(): Promise<void> {
    this.isEnding = true;
    this.draining ??= new Promise<void>((resolve) => {
      if (this.pendingCount === 0) resolve();
      this.onEmpty = resolve;
    }).then(() => this.close());
    return this.draining;
  }

  async close(): Promise<void> {
    this.isEnding = true;
    await this.link.close();
    await this.closed;
  }

  private get pendingCount(): number {
    return this.inFlight.size + this.unsent.size;
  }

  /** A suspect goes alone, so that the one message that the broker cannot take is the only one to fail. */
  private pump(): void {
    const connection = this.link.current;
    if (!connection?.isOpen) return;
    for (const pending of this.unsent) {
      const [oldest] = this.inFlight;
      if (this.inFlight.size >= connection.window || oldest?.isSuspect) return;
      this.unsent.delete(pending);
      this.inFlight.add(pending);
      this.send(connection, pending);
    }
  }

  private send(connection: Connection, pending: Pending): void {
    const { topic, payload, properties, retain } = pending;
    connection.publish(topic, payload, properties, retain).then(
      (answer) => {
        if (!answer) return;
        this.passOnWarning(answer);
        this.finish(
          pending,
          refusalOf('The message was refused', answer.reasonCode, answer.properties?.reasonString) ??
            receiptOf(answer),
        );
      },
      (error: Error) => this.finish(pending, error),
    );
  }

  /** It does not go to `onError`, since nothing has failed. */
  private passOnWarning({ properties }: IPubackPacket): void {
    const warning = properties?.userProperties?.['seriatim-warning'];
    if (warning === undefined || this.hasWarned) return;
    this.hasWarned = true;
    process.emitWarning(String(warning), 'Seriatim');
  }

  private finish(pending: Pending, result: Error | Published): void {
    this.inFlight.delete(pending);
    this.unsent.delete(pending);
    if (result instanceof Error) pending.reject(result);
    else pending.resolve(result);
    if (this.pendingCount === 0) this.onEmpty();
    this.pump();
  }

  private takeBack(cause: BrokerError): void {
    const sent = [...this.inFlight];
    this.inFlight.clear();
    this.unsent = new Set([...sent, ...this.unsent]);
    if (!BAD_PACKET.has(cause.reasonCode ?? 0)) return;
    for (const pending of sent) pending.isSuspect = true;
    if (sent[0] && sent.length === 1) this.finish(sent[0], cause);
  }
}

/** Connects a producer. It rejects if no address answers. */
export async function createProducer(options: ProducerOptions = {}): Promise<Producer> {
  const producer = new OrderedProducer(options);
  await producer.link.start();
  return producer;
}
