import type { IPublishPacket } from 'mqtt-packet';
import type { Connection } from './connection.js';
import { type Delivery, toDelivery } from './delivery.js';
import { BrokerError, refusalOf } from './errors.js';
import type { Outcome } from './outcome.js';

const UNSPECIFIED_ERROR = 0x80;
const STALE = 0x10;
const REASON_CHARACTERS = 500;
/** A claim is extended this many times within its timeout, so that one slow answer does not lose it. */
const EXTENSIONS = 3;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** MQTT allows no NUL or lone surrogate in text, and a broker may refuse other control characters. */
const asReason = (text: string) => text.slice(0, REASON_CHARACTERS).replace(/[\p{Cc}\p{Cs}\p{Cn}]/gu, ' ');

/** One delivery's hold on its key, in a group of either `ack` mode. */
export class Claim {
  readonly delivery: Delivery;
  /** Its place in its run, from 1, and the run's length. */
  readonly run: [place: number, length: number];
  private readonly losing = new AbortController();
  readonly signal: AbortSignal = this.losing.signal;
  private readonly token: string | undefined;
  private readonly messageId: number | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly connection: Connection,
    packet: IPublishPacket,
  ) {
    this.delivery = toDelivery(packet);
    const { properties } = this.delivery;
    const [place = 1, length = 1] = properties['seriatim-run']?.split('/').map(Number) ?? [];
    this.run = [place, length];
    this.token = properties['seriatim-token'];
    this.messageId = packet.messageId;
    if (this.token === undefined) return;
    connection.write({ cmd: 'puback', messageId: this.messageId, reasonCode: 0 });
    const periodMs = Math.min(Number(properties['seriatim-ack-timeout']) / EXTENSIONS, LONGEST_TIMER_MS);
    this.timer = setInterval(
      () => this.answer('$extend', '').catch((error: Error) => this.lose(error)),
      periodMs,
    );
  }

  get hasToken(): boolean {
    return this.token !== undefined;
  }

  lose(cause: Error): void {
    clearInterval(this.timer);
    this.losing.abort(cause);
  }

  /** These two reject if the broker says that the claim had been lost. */
  async settle({ tag, payload }: Partial<Outcome> = {}): Promise<void> {
    clearInterval(this.timer);
    const properties = tag === undefined ? undefined : { userProperties: { 'seriatim-tag': tag } };
    if (this.token !== undefined) return this.answer('$ack', payload ?? '', properties);
    this.connection.write({ cmd: 'puback', messageId: this.messageId, reasonCode: 0, properties });
  }

  async refuse(text: string, delayMs?: number): Promise<void> {
    clearInterval(this.timer);
    const delay =
      delayMs === undefined ? undefined : { userProperties: { 'seriatim-retry-after': `${delayMs}ms` } };
    if (this.token !== undefined) return this.answer('$nack', asReason(text), delay);
    const properties = { reasonString: asReason(text), ...delay };
    this.connection.write({
      cmd: 'puback',
      messageId: this.messageId,
      reasonCode: UNSPECIFIED_ERROR,
      properties,
    });
  }

  private async answer(
    verb: string,
    payload: Buffer | string,
    properties?: IPublishPacket['properties'],
  ): Promise<void> {
    const answer = await this.connection.publishInTurn(`${verb}/${this.token}`, payload, properties);
    if (answer?.reasonCode === STALE)
      throw new BrokerError('The claim has lapsed, so the message is delivered again', STALE);
    const refusal = refusalOf(`${verb} was refused`, answer?.reasonCode, answer?.properties?.reasonString);
    if (refusal) throw refusal;
  }
}
