import { createPublicKey } from 'node:crypto';
import { ProtocolError, Reason } from '@seriatim/protocol';
import { createLocalJWKSet, errors, type JWTVerifyGetKey, jwtVerify } from 'jose';
import { userName } from './rules.js';

export interface JwtSettings {
  /** For HS256, HS384 and HS512. */
  secret?: string;
  /** The text of a PEM public key or certificate, or of a JSON Web Key Set. */
  keys?: string;
  issuer?: string;
  audience?: string;
}

const SHARED = ['HS256', 'HS384', 'HS512'];
const PUBLIC = [
  'RS256',
  'RS384',
  'RS512',
  'PS256',
  'PS384',
  'PS512',
  'ES256',
  'ES384',
  'ES512',
  'EdDSA',
  'Ed25519',
];

export const looksLikeJwt = (password: Buffer) =>
  /^eyJ[\w-]+\.[\w-]+\.[\w-]*$/.test(password.toString('latin1'));

function keyFinder({ secret, keys = '' }: JwtSettings): JWTVerifyGetKey {
  if (secret === undefined && keys.trimStart().startsWith('{')) return createLocalJWKSet(JSON.parse(keys));
  const key = secret === undefined ? createPublicKey(keys) : Buffer.from(secret);
  return () => key;
}

/** Checks tokens against keys that the operator gave. It never fetches any. */
export class JwtCheck {
  private readonly findKey: JWTVerifyGetKey;

  /** Throws if the keys cannot be read. */
  constructor(private readonly settings: JwtSettings) {
    this.findKey = keyFinder(settings);
  }

  /** The token's subject is the user. */
  async verify(token: Buffer): Promise<{ user: string; expiresAt: number | undefined }> {
    const { secret, issuer, audience } = this.settings;
    const refuse = (cause: string) => new ProtocolError(Reason.badUserNameOrPassword, `the token ${cause}`);
    // Whatever a stranger's token makes the library throw is that stranger's mistake.
    const { payload } = await jwtVerify(token, this.findKey, {
      issuer,
      audience,
      algorithms: secret === undefined ? PUBLIC : SHARED,
    }).catch((error) => {
      if (error instanceof errors.JWTExpired) throw refuse('has expired');
      throw refuse(
        error instanceof errors.JWTClaimValidationFailed
          ? `has a wrong ${error.claim}`
          : 'is not signed by a known key',
      );
    });
    const user = userName.safeParse(payload.sub);
    if (!user.success) throw refuse('has no usable sub');
    return { user: user.data, expiresAt: payload.exp === undefined ? undefined : payload.exp * 1000 };
  }
}
