import {
  type AccessSettings,
  FileMistake,
  type Hooks,
  JwtCheck,
  type Rule,
  readAclFile,
  readPasswordFile,
  type UserSettings,
  type Verifier,
} from '@seriatim/access';
import { isLoopback } from '@seriatim/settings';
import { readText } from '../settings/file.js';
import type { NodeSettings } from '../settings/index.js';
import { mistake } from '../settings/mistake.js';

/** The settings of access, with their files read. */
export interface AccessSetup {
  settings: AccessSettings;
  users: Map<string, Verifier> | undefined;
  roles: UserSettings | undefined;
  rules: Rule[] | undefined;
}

export async function readWith<Content>(
  reader: (text: string) => Content,
  file: string | undefined,
  flag: string,
): Promise<Content | undefined> {
  try {
    return file === undefined ? undefined : reader(await readText(file, flag));
  } catch (error) {
    throw error instanceof FileMistake ? mistake(`${file}:${error.line}`, error.message) : error;
  }
}

async function jwtCheck({
  jwtSecret: secret,
  jwtKeyFile,
  jwtIssuer: issuer,
  jwtAudience: audience,
  jwtRoleClaim: roleClaim,
}: NodeSettings): Promise<JwtCheck | undefined> {
  const keys = await readWith((text) => text, jwtKeyFile, '--jwt-key-file');
  try {
    return secret === undefined && keys === undefined
      ? undefined
      : new JwtCheck({ secret, keys, issuer, audience, roleClaim });
  } catch {
    // The library's own words may quote the file.
    throw mistake(`--jwt-key-file ${jwtKeyFile}`, 'is neither a PEM public key nor a JSON Web Key Set');
  }
}

export async function loadAccess(settings: NodeSettings, hooks: Hooks = {}): Promise<AccessSetup> {
  const { allowAnonymous, certificateIdentity, host } = settings;
  return {
    settings: {
      allowAnonymous,
      certificateIdentity,
      isLoopback: isLoopback(host),
      jwt: await jwtCheck(settings),
      hooks,
    },
    users: await readWith(readPasswordFile, settings.passwordFile, '--password-file'),
    roles: settings.users,
    rules: settings.rules ?? (await readWith(readAclFile, settings.aclFile, '--acl-file')),
  };
}
