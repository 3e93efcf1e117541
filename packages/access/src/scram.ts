import { randomBytes } from 'node:crypto';
import { ProtocolError, Reason } from '@seriatim/protocol';
import { hmac, isSame, sha256, type Verifier } from './passwords.js';

export const SCRAM = 'SCRAM-SHA-256';

type ScramVerifier = Verifier & { form: 'scram-sha-256' };

/** RFC 5802 §7, without channel binding or another identity to act as. */
const CLIENT_FIRST = /^([ny],,)(n=((?:[^,=]|=2C|=3D)+),r=([\x21-\x2b\x2d-\x7e]+)(?:,.*)?)$/s;
const CLIENT_FINAL = /^(c=([^,]+),r=([^,]+)(?:,.*)?),p=([^,]+)$/s;

export const badLogin = () =>
  new ProtocolError(Reason.badUserNameOrPassword, 'the user name or password is wrong');
const malformed = () => new ProtocolError(Reason.notAuthorized, `the authentication data is not ${SCRAM}`);

/** The server's side of one exchange (RFC 5802, RFC 7677). */
export class Scram {
  readonly user: string;
  /** The server's first message. */
  readonly challenge: string;
  private readonly header: string;
  private readonly bare: string;
  private readonly nonce: string;
  private readonly verifier: ScramVerifier;

  constructor(
    first: string,
    verifierOf: (user: string) => ScramVerifier,
    ownNonce = randomBytes(18).toString('base64'),
  ) {
    const [, header, bare, name, nonce] = CLIENT_FIRST.exec(first) ?? [];
    if (header === undefined || bare === undefined || name === undefined) throw malformed();
    this.header = header;
    this.bare = bare;
    this.user = name.replaceAll('=2C', ',').replaceAll('=3D', '=');
    this.nonce = `${nonce}${ownNonce}`;
    this.verifier = verifierOf(this.user);
    this.challenge = `r=${this.nonce},s=${this.verifier.salt},i=${this.verifier.iterations}`;
  }

  /** Checks the client's proof, and gives the server's own. */
  finish(final: string): string {
    const [, unproved, binding, nonce, proof] = CLIENT_FINAL.exec(final) ?? [];
    if (
      proof === undefined ||
      nonce !== this.nonce ||
      binding !== Buffer.from(this.header).toString('base64')
    )
      throw malformed();
    const transcript = `${this.bare},${this.challenge},${unproved}`;
    const storedKey = Buffer.from(this.verifier.hash, 'base64');
    const signature = hmac(storedKey, transcript);
    const clientKey = Buffer.from(
      Buffer.from(proof, 'base64').map((byte, index) => byte ^ (signature[index] ?? 0)),
    );
    if (!isSame(sha256(clientKey), storedKey)) throw badLogin();
    return `v=${hmac(Buffer.from(this.verifier.serverKey, 'base64'), transcript).toString('base64')}`;
  }
}
