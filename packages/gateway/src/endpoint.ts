import { isDeepStrictEqual } from 'node:util';
import { isPrintable, Reason } from '@seriatim/protocol';
import { Client, type Request } from './client.js';
import { Code, type Packet, PROTOCOL_ID } from './codec/packets.js';
import type { Context } from './context.js';
import { limits } from './limits.js';
import { LinkClosed } from './link.js';
import type { Path } from './path.js';
import type { Answer } from './retransmitter.js';
import { findSession, Session, type WillParts, withTolerance } from './session.js';
import { Turns } from './turns.js';
import { willChangeOf } from './wills.js';

type Connect = Packet<'connect'>;

/** What a sender may ask of the gateway. */
export type Asking = Request | Packet<'connect' | 'willtopic' | 'willmsg' | 'pingreq' | 'disconnect'>;

/** How the client that is active connected. */
interface Accepted {
  asked: [Connect, WillParts | undefined];
  /** The packet that CONNACK answered. */
  last: Packet;
  at: number;
  /** It has since done something that shows that it had the CONNACK. */
  hasGoneOn: boolean;
}

const CONNACK: Packet = { type: 'connack', code: Code.accepted };
const DISCONNECT: Packet = { type: 'disconnect', seconds: undefined };

/** Trying again later does not help with these. */
const LASTING_REFUSALS: (number | undefined)[] = [Reason.notAuthorized, Reason.packetTooLarge];

const isClientId = (text: string) =>
  text !== '' && isPrintable(text) && Buffer.byteLength(text) <= limits.clientIdBytes;

/** One sender, as it connects, sleeps, wakes and leaves (§6.2, §6.12, §6.14). It is dropped when idle. */
export class Endpoint {
  private client: Client | undefined;
  /** A CONNECT that waits for its will. Any client that is here stays until that is complete. */
  private exchange: { connect: Connect; will?: WillParts; timer: NodeJS.Timeout } | undefined;
  private accepted: Accepted | undefined;
  private readonly turns: Turns;

  constructor(
    private readonly context: Context,
    private readonly path: Path,
    private readonly onIdle: () => void,
  ) {
    this.turns = new Turns(context, () => this.checkIdle());
  }

  get hasClient(): boolean {
    return this.client !== undefined;
  }

  onAnswer(answer: Answer): void {
    if (!this.client) return;
    this.client.onHeard();
    this.client.onAnswer(answer);
    this.prove(this.client);
  }

  onAsking(packet: Asking, bytes: number): void {
    this.path.onReceived(bytes);
    this.client?.onHeard();
    this.turns.offer(packet, bytes, () => this.unlessClosed(this.handle(packet)));
  }

  /** For an incarnation that has ended. */
  close(): void {
    this.endExchange();
    this.client?.stop();
  }

  private async handle(packet: Asking): Promise<void> {
    switch (packet.type) {
      case 'connect':
        return this.onConnect(packet);
      case 'willtopic':
      case 'willmsg':
        return this.onWill(packet);
      case 'pingreq':
        return this.onPing(packet.clientId);
      case 'disconnect':
        return this.onDisconnect(packet.seconds);
      default:
        if (!this.client) return this.dismiss();
        this.prove(this.client);
        return this.client.serve(packet);
    }
  }

  private async onConnect(connect: Connect): Promise<void> {
    if (isDeepStrictEqual(connect, this.exchange?.connect)) return this.path.send({ type: 'willtopicreq' });
    this.endExchange();
    if (connect.protocolId !== PROTOCOL_ID || !isClientId(connect.clientId))
      return this.refuse(Code.notSupported);
    if (!connect.hasWill) return this.connect(connect, undefined, connect);
    const timer = setTimeout(() => {
      this.endExchange();
      this.checkIdle();
    }, limits.willExchangeMs);
    this.exchange = { connect, timer };
    this.path.send({ type: 'willtopicreq' });
  }

  /** The client drives the exchange: a request that was lost is sent again when it repeats its last packet. */
  private async onWill(packet: Packet<'willtopic' | 'willmsg'>): Promise<void> {
    const { exchange } = this;
    if (!exchange || (packet.type === 'willmsg' && !exchange.will)) {
      if (isDeepStrictEqual(packet, this.accepted?.last)) this.path.send(CONNACK);
      else if (!exchange && !this.client) this.dismiss();
      return;
    }
    const change = willChangeOf(this.context, exchange.connect.clientId, packet);
    if (change?.willTopic) {
      exchange.will = change;
      exchange.timer.refresh();
      return this.path.send({ type: 'willmsgreq' });
    }
    this.endExchange();
    if (!change) return this.refuse(Code.notSupported);
    return this.connect(exchange.connect, { ...exchange.will, ...change }, packet);
  }

  private async connect(connect: Connect, will: WillParts | undefined, last: Packet): Promise<void> {
    const { context, path } = this;
    if (this.isRepeat(connect, will)) return path.send(CONNACK);
    try {
      const found = await findSession(context, connect.clientId);
      await this.unlessClosed(this.makeWayFor(connect.clientId));
      const client = this.adopt(await Session.begin(context, path, connect, will, found));
      this.accepted = { asked: [connect, will], last, at: performance.now(), hasGoneOn: false };
      path.send(CONNACK);
      client.activate(connect.seconds);
    } catch (error) {
      if (!(error instanceof LinkClosed)) throw error;
      this.refuse(LASTING_REFUSALS.includes(error.reasonCode) ? Code.notSupported : Code.congestion);
    }
  }

  /** Its CONNACK was lost, or the network repeated it. Starting clean again would drop subscriptions unnoticed. */
  private isRepeat(...asked: Accepted['asked']): boolean {
    const { accepted } = this;
    if (!accepted || !isDeepStrictEqual(asked, accepted.asked)) return false;
    return !accepted.hasGoneOn || performance.now() - accepted.at < limits.repeatedConnectMs;
  }

  /** A client that connects again is not lost, so its will is not due. One that is displaced is. */
  private async makeWayFor(clientId: string): Promise<void> {
    const session = this.takeSession();
    if (session?.clientId !== clientId) session?.link.cut();
    else await session.link.leave({ keepsWill: session.sleepSeconds !== undefined });
  }

  private async onPing(given: string): Promise<void> {
    const { client, context, path } = this;
    if (client && (given === '' || given === client.session.clientId)) {
      // One that is awake gets its PINGRESP after its messages.
      if (client.session.sleepSeconds !== undefined) return client.onWakeAgain();
      this.prove(client);
      return path.send({ type: 'pingresp' });
    }
    const clientId = given || (context.departures.sleeperAt(path.key) ?? '');
    const session = isClientId(clientId) ? await this.resume(clientId) : undefined;
    if (!session) return this.dismiss();
    await this.makeWayFor(clientId);
    const awake = this.adopt(session);
    awake.wake((hasAll) => this.turns.add(() => this.unlessClosed(this.endWaking(awake, hasAll))));
  }

  /** Rejects only if it may work later, so that the client is left to repeat itself. */
  private async resume(clientId: string): Promise<Session | undefined> {
    try {
      return await Session.resume(this.context, this.path, clientId);
    } catch (error) {
      if (error instanceof LinkClosed && LASTING_REFUSALS.includes(error.reasonCode)) return undefined;
      throw error;
    }
  }

  private async endWaking(client: Client, hasAll: boolean): Promise<void> {
    const { session } = client;
    if (this.client !== client || session.sleepSeconds === undefined) return;
    this.takeSession();
    await this.sleep(session, session.sleepSeconds);
    if (hasAll) this.path.send({ type: 'pingresp' });
  }

  /** A duration of 0 is no sleep. The answer confirms what was asked, so there is none unless Redis has it. */
  private async onDisconnect(seconds: number | undefined): Promise<void> {
    const { path } = this;
    const { departures } = this.context;
    this.endExchange();
    const sleeper = departures.sleeperAt(path.key);
    const session = this.takeSession() ?? (sleeper === undefined ? undefined : await this.resume(sleeper));
    if (session) {
      path.isProven = true;
      if (seconds) await this.sleep(session, seconds);
      else await session.leave().then(() => departures.note(path.key, undefined));
    }
    if (session || (!seconds && departures.takeFarewell(path.key))) path.send(DISCONNECT);
  }

  private async sleep(session: Session, seconds: number): Promise<void> {
    await session.sleep(seconds);
    this.context.departures.note(this.path.key, session.clientId, withTolerance(seconds) * 1000);
  }

  private adopt(session: Session): Client {
    const client = new Client(this.context, this.path, session);
    this.client = client;
    this.context.departures.forget(this.path.key);
    void session.link.closed.then(() => {
      if (this.client !== client) return;
      this.takeSession();
      // One that was awake is asleep again as far as Redis knows, and need only repeat its PINGREQ.
      if (session.sleepSeconds === undefined) this.dismiss();
      this.checkIdle();
    });
    return client;
  }

  /** Stops the client. Ending its link is then up to the caller. */
  private takeSession(): Session | undefined {
    const { client } = this;
    this.client = undefined;
    this.accepted = undefined;
    client?.stop();
    return client?.session;
  }

  /** The client has gone on from connecting or waking, so it has heard the gateway. */
  private prove(client: Client): void {
    if (this.accepted) this.accepted.hasGoneOn = true;
    if (this.path.isProven) return;
    this.path.isProven = true;
    client.onProven();
  }

  /** Tells the sender that it has no connection, unless it would take that for the confirmation of its sleep. */
  private dismiss(): void {
    const isFallingAsleep = this.turns.has(
      (packet) => packet.type === 'disconnect' && Boolean(packet.seconds),
    );
    if (!isFallingAsleep) this.path.send(DISCONNECT);
  }

  private refuse(code: number): void {
    this.context.counters.refused++;
    this.path.send({ type: 'connack', code });
  }

  /** Work that its link did not outlast is left unanswered. */
  private async unlessClosed(work: Promise<void>): Promise<void> {
    try {
      await work;
    } catch (error) {
      if (!(error instanceof LinkClosed)) throw error;
    }
  }

  private endExchange(): void {
    clearTimeout(this.exchange?.timer);
    this.exchange = undefined;
  }

  private checkIdle(): void {
    if (!this.client && !this.exchange && this.turns.isIdle) this.onIdle();
  }
}
