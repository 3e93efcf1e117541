import { ProtocolError, Reason } from '@seriatim/protocol';
import { errors, type JWTPayload, jwtVerify } from 'jose';
import { type KeyFinder, readKeys } from './jwt-keys.js';
import { highestRoleIn, type Role } from './roles.js';
import { userName } from './rules.js';

export interface JwtSettings {
  /** For HS256, HS384 and HS512. */
  secret?: string;
  /** The text of PEM public keys or certificates, or of a JSON Web Key Set. */
  keys?: string;
  issuer?: string;
  audience?: string;
  /** The claim that holds a role or a list of roles. Without it, no claim gives a role. */
  roleClaim?: string;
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

/** A claim's own name may have dots, as a URL does. Otherwise they lead into nested claims. */
const claimIn = (payload: JWTPayload, name: string) =>
  payload[name] ?? name.split('.').reduce<unknown>((within, step) => Object(within)[step], payload);

/** Checks tokens against keys that the operator gave. It never fetches any. */
export class JwtCheck {
  private readonly findKeys: KeyFinder;

  /** Throws if the keys cannot be read. */
  constructor(private readonly settings: JwtSettings) {
    const { secret, keys = '' } = settings;
    this.findKeys = secret === undefined ? readKeys(keys) : async () => [Buffer.from(secret)];
  }

  get givesRoles(): boolean {
    return this.settings.roleClaim !== undefined;
  }

  /** The token's subject is the user. */
  async verify(token: Buffer): Promise<{ user: string; expiresAt: number | undefined; role?: Role }> {
    const refuse = (cause: string) => new ProtocolError(Reason.badUserNameOrPassword, `the token ${cause}`);
    // Whatever a stranger's token makes the library throw is that stranger's mistake.
    const payload = await this.claimsOf(token.toString('latin1')).catch((error) => {
      if (error instanceof errors.JWTExpired) throw refuse('has expired');
      throw refuse(
        error instanceof errors.JWTClaimValidationFailed
          ? `has a wrong ${error.claim}`
          : 'is not signed by a known key',
      );
    });
    const user = userName.safeParse(payload.sub);
    if (!user.success) throw refuse('has no usable sub');
    const { roleClaim } = this.settings;
    return {
      user: user.data,
      expiresAt: payload.exp === undefined ? undefined : payload.exp * 1000,
      role: roleClaim === undefined ? undefined : highestRoleIn(claimIn(payload, roleClaim)),
    };
  }

  private async claimsOf(token: string): Promise<JWTPayload> {
    const { secret, issuer, audience } = this.settings;
    const options = { issuer, audience, algorithms: secret === undefined ? PUBLIC : SHARED };
    let failure: unknown;
    for (const key of await this.findKeys(token)) {
      try {
        return (await jwtVerify(token, key, options)).payload;
      } catch (error) {
        // jose checks the claims after the signature, so this was the right key.
        if (error instanceof errors.JWTExpired || error instanceof errors.JWTClaimValidationFailed)
          throw error;
        failure = error;
      }
    }
    throw failure ?? new errors.JWKSNoMatchingKey();
  }
}
