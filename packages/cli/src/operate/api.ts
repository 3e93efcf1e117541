import { userInfo } from 'node:os';
import { type Admin, type ApiError, createAdmin } from '@seriatim/client';
import { SetupError } from '@seriatim/store';
import { type Command, Option } from 'commander';

const DEFAULT_URL = 'http://127.0.0.1:8080';
/** It has no flag, since other users of the machine can see a command's arguments. */
const PASSWORD_VARIABLE = 'SERIATIM_API_PASSWORD';

export interface ApiFlags {
  url: string;
  token?: string;
  username?: string;
  json?: boolean;
}

export function withApiFlags(command: Command): Command {
  return command
    .addOption(new Option('--url <url>', "any node's HTTP address").default(DEFAULT_URL).env('SERIATIM_URL'))
    .addOption(new Option('--token <token>', 'the admin token, or a JWT').env('SERIATIM_ADMIN_TOKEN'))
    .addOption(
      new Option('--username <name>', `sign in as this user, with the password in ${PASSWORD_VARIABLE}`).env(
        'SERIATIM_API_USERNAME',
      ),
    )
    .option('--json', 'print JSON');
}

function userName(): string {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name. The history then has only the address.
    return '';
  }
}

export function adminFor({ url, token, username }: ApiFlags): Admin {
  const password = process.env[PASSWORD_VARIABLE];
  if (username && !password) throw new SetupError(`--username needs its password in ${PASSWORD_VARIABLE}.`);
  if (username?.includes(':')) throw new SetupError('--username can have no colon.');
  try {
    return createAdmin(username ? { url, user: username, password } : { url, token, user: userName() });
  } catch (error) {
    // Its message starts with the name of the option.
    throw error instanceof TypeError ? new SetupError(`--${error.message}`) : error;
  }
}

/** The node's own sentence, and what to do about it on a command line. */
export function withAdvice({ status, message }: ApiError): string {
  if (status === undefined) return `${message} Start one, or name another with --url.`;
  return status === 401
    ? `${message} Give the token with --token or SERIATIM_ADMIN_TOKEN, or sign in with --username and ${PASSWORD_VARIABLE}.`
    : message;
}
