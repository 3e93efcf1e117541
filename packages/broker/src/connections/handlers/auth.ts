import type { Access, Exchange, Identity, Login } from '@seriatim/access';
import type { ChangeLog } from '@seriatim/cluster';
import { type Auth, ProtocolError, Reason } from '@seriatim/protocol';
import type { Connection } from '../wire/connection.js';
import type { Transport } from '../wire/transport.js';

/** One run of enhanced authentication (§4.12). */
export class Challenge {
  private readonly exchange: Exchange;

  constructor(
    access: Access,
    readonly method: string,
    login: Login,
  ) {
    this.exchange = access.challenge(method, login);
  }

  /** Sends the next challenge, or resolves with the last reply if the client has passed. */
  async step(
    connection: Connection,
    { authenticationMethod, authenticationData }: Pick<Auth, 'authenticationMethod' | 'authenticationData'>,
  ): Promise<{ reply: Buffer; identity: Identity } | undefined> {
    // [MQTT-4.12.0-5]
    if (authenticationMethod !== this.method)
      throw new ProtocolError(Reason.protocolError, 'the authentication method changed');
    const { reply, identity } = await this.exchange.step(authenticationData);
    if (identity) return { reply, identity };
    connection.output.auth(Reason.continueAuthentication, this.method, reply);
    return undefined;
  }
}

interface AuthClient {
  readonly id: string;
  readonly connection: Connection;
  readonly transport: Transport;
  readonly authenticationMethod: string | undefined;
  identity: Identity;
  challenge: Challenge | undefined;
}

export interface AuthServices {
  readonly access: Access;
  readonly changes: ChangeLog;
}

/** Re-authentication (§4.12.1). It renews the proof of who the client is, and cannot make it someone else. */
export async function handleAuth(client: AuthClient, services: AuthServices, packet: Auth): Promise<void> {
  const { connection, authenticationMethod: method } = client;
  if (method !== undefined && !client.challenge && packet.reasonCode === Reason.reAuthenticate) {
    await services.changes.catchUp();
    client.challenge = new Challenge(services.access, method, { clientId: client.id, ...client.transport });
  } else if (!client.challenge || packet.reasonCode !== Reason.continueAuthentication) {
    throw new ProtocolError(Reason.protocolError, 'AUTH was not expected');
  }
  const { challenge } = client;
  const passed = await challenge.step(connection, packet).catch((error) => {
    // §3.14.2.1 has no code for a wrong password.
    throw error?.reasonCode === Reason.badUserNameOrPassword
      ? new ProtocolError(Reason.notAuthorized, error.message)
      : error;
  });
  if (!passed) return;
  if (passed.identity.user !== client.identity.user) {
    throw new ProtocolError(Reason.notAuthorized, 'a connection cannot change its user');
  }
  client.challenge = undefined;
  client.identity = passed.identity;
  connection.output.auth(Reason.success, challenge.method, passed.reply);
}
