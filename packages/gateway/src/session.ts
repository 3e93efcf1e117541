import { Message, type Will } from '@seriatim/protocol';
import { milliseconds } from '@seriatim/settings';
import { parseStored } from '@seriatim/store';
import type { Packet, WillTopic } from './codec/packets.js';
import type { Context } from './context.js';
import { Link, LinkClosed } from './link.js';
import type { Path } from './path.js';
import { idAfter, TopicTable } from './topic-table.js';

/** A will's topic and message, which a client may change one at a time. */
export interface WillParts {
  willTopic?: WillTopic | undefined;
  /** In base64. */
  willMessage?: string | undefined;
}

/** The first text of a session's annex, as JSON. The names of its topics follow. */
interface State extends WillParts {
  isClean: boolean;
  firstTopicId: number;
  /** The last that the client was known to be at. */
  path?: string;
  /** It is there while the client is asleep or awake. */
  sleep?: { seconds: number; known: number[]; declined: number[] } | undefined;
}

/** How long a client may be silent after it said `seconds` (§7.2). */
export const withTolerance = (seconds: number) => seconds + Math.ceil(seconds / (seconds > 60 ? 10 : 2));

/**
 * What MQTT's terms make of that state. A sleeper is an offline session whose will is delayed until it has
 * overslept, so the broker's own deadlines lose it, on whichever node is alive.
 */
function termsOf({ broker, settings }: Context, clientId: string, state: State) {
  const { willTopic, willMessage = '', sleep, isClean } = state;
  const delaySeconds = sleep ? withTolerance(sleep.seconds) : 0;
  const keptSeconds = isClean ? 0 : Math.ceil(milliseconds(settings.sessionExpiry) / 1000);
  // A will from an earlier connection that the rules now forbid must not shut its client out.
  const will: Will | undefined =
    willTopic && broker.mayPublish(clientId, willTopic.topic)
      ? { message: Message.from({ ...willTopic, payload: Buffer.from(willMessage, 'base64') }), delaySeconds }
      : undefined;
  return { will, expirySeconds: delaySeconds + keptSeconds };
}

const parseState = (json: string) => parseStored<State>(json, "an MQTT-SN session's state");

/** A session as it is stored, seen without taking it from any connection. */
export interface Found {
  state: State;
  isAsleep: boolean;
  nextTopicId: number;
}

export async function findSession({ broker }: Context, clientId: string): Promise<Found | undefined> {
  const annex = await broker.lookUp(clientId);
  if (!annex) return undefined;
  const state = parseState(annex.first);
  return {
    state,
    isAsleep: state.sleep !== undefined && annex.offlineMs < withTolerance(state.sleep.seconds) * 1000,
    nextTopicId: idAfter(state.firstTopicId, annex.length - 1),
  };
}

/** A client's session in the broker, and what the gateway keeps with it, for as long as one link has it. */
export class Session {
  readonly topics: TopicTable;

  private constructor(
    private readonly context: Context,
    private readonly path: Path,
    readonly clientId: string,
    readonly link: Link,
    private state: State,
    names: string[],
  ) {
    this.topics = new TopicTable({
      firstId: state.firstTopicId,
      names,
      most: context.settings.maxTopicIds,
      store: async (place, name) => this.expectHeld(await link.session.writeAnnex(place + 1, name)),
    });
    // A client that connects without having slept may have lost its table, and is told each id again (§6.10).
    this.topics.mark(state.sleep?.known ?? [], 'known');
    this.topics.mark(state.sleep?.declined ?? [], 'declined');
    path.isProven ||= state.path === path.key;
  }

  /** For CONNECT (§6.3). `will` replaces a stored one. */
  static async begin(
    context: Context,
    path: Path,
    { clientId, isClean }: Packet<'connect'>,
    will: WillParts | undefined,
    found: Found | undefined,
  ): Promise<Session> {
    // Ids go on from the last session's, so that a late datagram of that one cannot name another topic.
    const fresh: State = { isClean, firstTopicId: found?.nextTopicId ?? 1 };
    const changes = { ...will, isClean, sleep: undefined };
    const expected = { ...(isClean ? fresh : (found?.state ?? fresh)), ...changes };
    const session = await Session.attach(context, path, clientId, isClean, expected, fresh);
    await session.save(changes);
    return session;
  }

  /** For a sleeper. Resolves with undefined if the client id has none, as when it has overslept. */
  static async resume(context: Context, path: Path, clientId: string): Promise<Session | undefined> {
    const found = await findSession(context, clientId);
    if (!found?.isAsleep) return undefined;
    const fresh: State = { isClean: true, firstTopicId: found.nextTopicId };
    const session = await Session.attach(context, path, clientId, false, found.state, fresh);
    if (session.state.sleep) return session;
    // It ended, or its client became active elsewhere, since it was found.
    await session.leave();
    return undefined;
  }

  /** CONNECT carries the expected terms, so that they hold if this node dies before it has saved any. */
  private static async attach(
    context: Context,
    path: Path,
    clientId: string,
    isClean: boolean,
    expected: State,
    fresh: State,
  ): Promise<Session> {
    if (context.isStopping) throw new LinkClosed();
    const link = new Link((err) =>
      context.cluster.log.error({ err, clientId }, 'cannot read what the broker sent for an MQTT-SN client'),
    );
    const opening = { clientId, address: path.to.address, isClean, ...termsOf(context, clientId, expected) };
    const annex = (await link.open(context.broker, opening)) ? await link.session.readAnnex() : [];
    if (!annex) {
      link.cut();
      throw new LinkClosed();
    }
    const [first, ...names] = annex;
    try {
      return new Session(
        context,
        path,
        clientId,
        link,
        first === undefined ? fresh : parseState(first),
        names,
      );
    } catch (error) {
      link.cut();
      throw error;
    }
  }

  /** Undefined while the client is active. */
  get sleepSeconds(): number | undefined {
    return this.state.sleep?.seconds;
  }

  /** Resolves when Redis has the changes. */
  async save(changes: Partial<State>): Promise<void> {
    const { context, clientId, link, path } = this;
    this.state = { ...this.state, ...changes, ...(path.isProven && { path: path.key }) };
    const { will, expirySeconds } = termsOf(context, clientId, this.state);
    this.expectHeld(await link.session.amend(will, expirySeconds, JSON.stringify(this.state)));
  }

  /** Resolves when Redis knows that the client is asleep, and is counting. */
  async sleep(seconds: number): Promise<void> {
    const { topics } = this;
    await this.save({
      sleep: { seconds, known: topics.idsThatAre('known'), declined: topics.idsThatAre('declined') },
    });
    await this.link.leave({ keepsWill: true });
  }

  /** Resolves when Redis knows that the client has left, and that its will is not due. */
  async leave(): Promise<void> {
    await this.save({ sleep: undefined });
    await this.link.leave({ keepsWill: false });
  }

  private expectHeld(isHeld: boolean): void {
    if (isHeld) return;
    this.link.cut();
    throw new LinkClosed();
  }
}
