import { userInfo } from 'node:os';
import { SetupError } from '@seriatim/store';
import { type Command, Option } from 'commander';

const DEFAULT_URL = 'http://127.0.0.1:8080';
const PATIENCE_MS = 120_000;
const LARGEST_PAGE = 1000;

export interface ApiFlags {
  url: string;
  token?: string;
  json?: boolean;
}

/** A node has answered with a problem. Its message is the node's own sentence. */
export class ApiProblem extends SetupError {
  constructor(
    readonly status: number,
    readonly problem: { detail?: string } & Record<string, unknown>,
  ) {
    const advice = status === 401 ? ' Give the token with --token or SERIATIM_ADMIN_TOKEN.' : '';
    super(`${problem.detail ?? `The node answered with status ${status}.`}${advice}`);
  }
}

type Query = Record<string, string | number | boolean | undefined>;

interface Call {
  query?: Query;
  body?: unknown;
  headers?: Record<string, string>;
}

export function withApiFlags(command: Command): Command {
  return command
    .addOption(new Option('--url <url>', "any node's HTTP address").default(DEFAULT_URL).env('SERIATIM_URL'))
    .addOption(new Option('--token <token>', 'the admin token').env('SERIATIM_ADMIN_TOKEN'))
    .option('--json', 'print JSON');
}

function userName(): string {
  try {
    return userInfo().username.replace(/[^\w.@-]/g, '');
  } catch {
    // A container's user may have no name. The history then has only the address.
    return '';
  }
}

export const destinationPath = (name: string) => `/destinations/${encodeURIComponent(name)}`;

/** A node's HTTP API. */
export class Api {
  private readonly base: URL;
  private readonly headers: Record<string, string> = { 'seriatim-user': userName() };

  constructor({ url, token }: ApiFlags) {
    const base = URL.parse(url.includes('://') ? url : `http://${url}`);
    if (!base || !/^https?:$/.test(base.protocol) || base.username || base.password) {
      throw new SetupError(`--url must be a node's HTTP address, such as ${DEFAULT_URL}.`);
    }
    this.base = base;
    if (token !== undefined && !/^[\x21-\x7e]+$/.test(token))
      throw new SetupError('--token must be printable ASCII without spaces.');
    if (token !== undefined) this.headers.authorization = `Bearer ${token}`;
  }

  async call<Result>(
    method: string,
    path: string,
    { query = {}, body, headers }: Call = {},
  ): Promise<Result> {
    const url = new URL(`${this.base.pathname.replace(/(\/api\/v1)?\/?$/, '')}/api/v1${path}`, this.base);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const [status, text] = await fetch(url, {
      method,
      headers: {
        ...this.headers,
        ...headers,
        ...(body === undefined ? {} : { 'content-type': 'application/json' }),
      },
      body: body === undefined ? undefined : JSON.stringify(body),
      redirect: 'error',
      signal: AbortSignal.timeout(PATIENCE_MS),
    })
      .then(async (response) => [response.status, await response.text()] as const)
      .catch((error: Error) => {
        const cause = error.cause instanceof Error ? error.cause.message : error.message;
        throw new SetupError(
          `Cannot reach a node at ${this.base.origin} (${cause}). Start one, or name another with --url.`,
        );
      });
    const answer = this.parse(text);
    if (status >= 400) throw new ApiProblem(status, answer ?? {});
    return answer;
  }

  /** Follows a list's pages. `hasMore` says that `most` cut it short. */
  async list<Item>(
    path: string,
    query: Query = {},
    most = Number.POSITIVE_INFINITY,
  ): Promise<{ items: Item[]; hasMore: boolean }> {
    const items: Item[] = [];
    let cursor: string | undefined;
    do {
      const limit = Math.min(most - items.length, LARGEST_PAGE);
      const page = await this.call<{ items: Item[]; next: string | null }>('GET', path, {
        query: { ...query, limit, cursor },
      });
      items.push(...page.items);
      cursor = page.next ?? undefined;
    } while (cursor !== undefined && items.length < most);
    return { items, hasMore: cursor !== undefined };
  }

  private parse(text: string) {
    try {
      return text === '' ? undefined : JSON.parse(text);
    } catch {
      throw new SetupError(`What answers at ${this.base.origin} is not a Seriatim node. Check --url.`);
    }
  }
}
