export interface AdminOptions {
  /** Any node's HTTP address. By default, `http://127.0.0.1:8080`. */
  url?: string;
  /** The admin token, or a user's JWT. */
  token?: string;
  /** Who acts, for the history of changes. Only with `password` does the node verify it. */
  user?: string;
  /** Signs in as `user`, in place of a token. */
  password?: string;
  /** For each call. Two minutes by default. */
  timeoutMs?: number;
}

/** A node answered with a problem, whose `detail` is the message. Without a `status`, no node answered. */
export class ApiError extends Error {
  override readonly name = 'ApiError';

  constructor(
    message: string,
    readonly status?: number,
    /** As in RFC 9457. */
    readonly problem: Record<string, unknown> = {},
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

export type Query = Record<string, string | number | boolean | undefined>;

export interface Call {
  query?: Query;
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

const DEFAULT_URL = 'http://127.0.0.1:8080';
const DEFAULT_TIMEOUT_MS = 120_000;

/** A name as one step of a path. URLs would take `..` for a step back, and so act on something else. */
export function step(name: string): string {
  if (/^\.{0,2}$/.test(name)) throw new ApiError(`"${name}" cannot be a name in the API.`, 400);
  return encodeURIComponent(name);
}

/** Aborts at the timeout or with `given`, and once released leaves nothing on `given`, which may serve many calls. */
function endingOf(timeoutMs: number, given: AbortSignal | undefined) {
  const ending = new AbortController();
  const causes = [AbortSignal.timeout(timeoutMs), ...(given ? [given] : [])];
  const end = () => ending.abort(causes.find(({ aborted }) => aborted)?.reason);
  for (const cause of causes) cause.addEventListener('abort', end);
  if (given?.aborted) end();
  return {
    signal: ending.signal,
    release() {
      for (const cause of causes) cause.removeEventListener('abort', end);
    },
  };
}

/** RFC 7617, in UTF-8. */
function basicLogin(user: string | undefined, password: string): string {
  if (!user || user.includes(':'))
    throw new TypeError('user must be given with a password, and can have no colon.');
  return `Basic ${btoa(String.fromCharCode(...new TextEncoder().encode(`${user}:${password}`)))}`;
}

export class Http {
  private readonly base: URL;
  private readonly headers: Record<string, string> = {};
  private readonly timeoutMs: number;

  constructor({ url = DEFAULT_URL, token, user, password, timeoutMs = DEFAULT_TIMEOUT_MS }: AdminOptions) {
    const whole = url.includes('://') ? url : `http://${url}`;
    const base = URL.canParse(whole) ? new URL(whole) : undefined;
    if (!base || !/^https?:$/.test(base.protocol) || base.username || base.password)
      throw new TypeError(`url must be a node's HTTP address, such as ${DEFAULT_URL}.`);
    if (token !== undefined && !/^[\x21-\x7e]+$/.test(token))
      throw new TypeError('token must be printable ASCII without spaces.');
    if (token !== undefined && password !== undefined)
      throw new TypeError('token cannot go with a password.');
    this.base = base;
    this.timeoutMs = timeoutMs;
    if (token !== undefined) this.headers.authorization = `Bearer ${token}`;
    if (password !== undefined) this.headers.authorization = basicLogin(user, password);
    else if (user) this.headers['seriatim-user'] = user.replace(/[^\w.@ -]/g, '');
  }

  async call<Result>(
    method: string,
    path: string,
    { query = {}, body, headers, signal }: Call = {},
  ): Promise<Result> {
    const url = new URL(`${this.base.pathname.replace(/(\/api\/v1)?\/?$/, '')}/api/v1${path}`, this.base);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const ending = endingOf(this.timeoutMs, signal);
    const [status, text] = await fetch(url, {
      method,
      headers: {
        ...this.headers,
        ...headers,
        ...(body !== undefined && { 'content-type': 'application/json' }),
      },
      body: body === undefined ? undefined : JSON.stringify(body),
      redirect: 'error',
      signal: ending.signal,
    })
      .then(async (response) => [response.status, await response.text()] as const)
      .catch((cause: Error) => {
        const { message } = cause.cause instanceof Error ? cause.cause : cause;
        throw new ApiError(
          `Cannot reach a node at ${this.base.origin} (${message}).`,
          undefined,
          {},
          { cause },
        );
      })
      .finally(ending.release);
    const answer = this.parse(text);
    if (status >= 400)
      throw new ApiError(answer?.detail ?? `The node answered with status ${status}.`, status, answer);
    return answer;
  }

  private parse(text: string) {
    try {
      return text === '' ? undefined : JSON.parse(text);
    } catch {
      throw new ApiError(`What answers at ${this.base.origin} is not a Seriatim node.`);
    }
  }
}
