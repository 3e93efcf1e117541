import { ruleSettings, userSettings } from '@seriatim/access';
import { z } from 'zod';

const SHORTEST_SECRET = 32;

const path = z.string().min(1, 'is empty; give a path');
const origin = z
  .string()
  .refine(
    (text) => URL.parse(text)?.origin === text,
    'must be origins such as https://ops.example.com, without a path',
  );

/** The settings of who may connect, and of what they may do. No message about one quotes its value. */
export const accessSettings = {
  allowAnonymous: z.boolean().default(false).describe('let clients in without a login'),
  adminToken: z
    .string()
    .regex(/^[\x21-\x7e]+$/, 'must be printable ASCII without spaces')
    .optional()
    .describe('the token that allows every call to the API'),
  allowedOrigins: z
    .union([z.string(), z.array(z.string())])
    .transform((given) => (typeof given === 'string' ? given.split(',') : given).map((each) => each.trim()))
    .pipe(z.array(origin))
    .default([])
    .describe('the web pages that may use the API and the WebSocket, separated by commas'),
  passwordFile: path
    .optional()
    .describe('a Mosquitto password file, whose users are created if they are new'),
  aclFile: path.optional().describe('a Mosquitto ACL file, which gives a new cluster its rules'),
  rules: ruleSettings.optional().describe('the same, written out'),
  users: userSettings.optional().describe('the roles of users, who are created if they are new'),
  jwtSecret: z
    .string()
    .min(SHORTEST_SECRET, `must have at least ${SHORTEST_SECRET} characters`)
    .optional()
    .describe('the shared secret of JSON Web Tokens'),
  jwtKeyFile: path.optional().describe('or their public keys: a PEM file or a JSON Web Key Set'),
  jwtIssuer: z.string().optional().describe('the issuer that a token must name'),
  jwtAudience: z.string().optional().describe('the audience that a token must name'),
  jwtRoleClaim: z
    .string()
    .min(1, 'is empty; name a claim')
    .optional()
    .describe("the claim that gives a token's role in the API"),
  certificateIdentity: z.boolean().default(false).describe("a client certificate's common name is the user"),
};

type Given = z.output<z.ZodObject<typeof accessSettings>> & { tlsClientCerts: string };

export function hasAuthentication({
  adminToken,
  passwordFile,
  jwtSecret,
  jwtKeyFile,
  certificateIdentity,
}: Given): boolean {
  return Boolean(adminToken || passwordFile || jwtSecret || jwtKeyFile || certificateIdentity);
}

export function* accessConflicts(given: Given): Generator<[setting: string, message: string]> {
  const hasJwt = given.jwtSecret !== undefined || given.jwtKeyFile !== undefined;
  if (given.rules && given.aclFile) yield ['aclFile', 'cannot go with rules; keep one'];
  if (given.jwtSecret && given.jwtKeyFile) yield ['jwtKeyFile', 'cannot go with jwtSecret; keep one'];
  for (const name of ['jwtIssuer', 'jwtAudience', 'jwtRoleClaim'] as const)
    if (given[name] && !hasJwt) yield [name, 'needs jwtSecret or jwtKeyFile'];
  if (given.certificateIdentity && given.tlsClientCerts === 'none')
    yield ['certificateIdentity', 'needs tlsClientCerts to be optional or required'];
}
