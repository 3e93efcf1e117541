import { userInfo } from 'node:os';
import { type Admin, type ApiError, createAdmin } from '@seriatim/client';
import { SetupError } from '@seriatim/store';
import { type Command, Option } from 'commander';

const DEFAULT_URL = 'http://127.0.0.1:8080';

export interface ApiFlags {
  url: string;
  token?: string;
  json?: boolean;
}

export function withApiFlags(command: Command): Command {
  return command
    .addOption(new Option('--url <url>', "any node's HTTP address").default(DEFAULT_URL).env('SERIATIM_URL'))
    .addOption(new Option('--token <token>', 'the admin token').env('SERIATIM_ADMIN_TOKEN'))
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

export function adminFor({ url, token }: ApiFlags): Admin {
  try {
    return createAdmin({ url, token, user: userName() });
  } catch (error) {
    // Its message starts with the name of the option.
    throw error instanceof TypeError ? new SetupError(`--${error.message}`) : error;
  }
}

/** The node's own sentence, and what to do about it on a command line. */
export function withAdvice({ status, message }: ApiError): string {
  if (status === undefined) return `${message} Start one, or name another with --url.`;
  return status === 401 ? `${message} Give the token with --token or SERIATIM_ADMIN_TOKEN.` : message;
}
