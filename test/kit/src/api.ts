import { PATIENCE_MS } from './waiting.js';

export interface HttpResponse<Body = unknown> {
  status: number;
  /** Names are in lower case. */
  headers: Record<string, string>;
  /** Parsed where the response is JSON, otherwise text. */
  body: Body;
}

/** One HTTP call. A string body is sent as it is, anything else as JSON. */
export async function request<Body>(
  method: string,
  url: string,
  body?: unknown,
  headers: Record<string, string> = {},
): Promise<HttpResponse<Body>> {
  const response = await fetch(url, {
    method,
    headers: body === undefined ? headers : { 'content-type': 'application/json', ...headers },
    body: body === undefined || typeof body === 'string' ? body : JSON.stringify(body),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  const text = await response.text();
  const isJson = text !== '' && response.headers.get('content-type')?.includes('json');
  return {
    status: response.status,
    headers: Object.fromEntries(response.headers),
    body: isJson ? JSON.parse(text) : text,
  };
}
