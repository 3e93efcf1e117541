import { createHmac } from 'node:crypto';
import { request as http, type IncomingMessage, type RequestOptions } from 'node:http';
import { request as https } from 'node:https';
import type { Delivery, WebhookSettings } from '@seriatim/sequencer';
import { milliseconds } from '@seriatim/settings';
import { limits } from './limits.js';
import { describe, idempotencyKey, type Result, type Target } from './target.js';

/** RFC 9110 §10.2.3: seconds, or a date. */
export function retryAfterMs(header: string | undefined, now: number): number {
  const waitMs = /^\d+$/.test(header ?? '') ? Number(header) * 1000 : Date.parse(header ?? '') - now;
  return waitMs > 0 ? Math.min(waitMs, limits.retryAfterMs) : 0;
}

/** The status has been given, so a body that breaks off changes nothing. */
function startOf(response: IncomingMessage): Promise<string> {
  return new Promise((resolve) => {
    let start = Buffer.alloc(0);
    response.on('data', (chunk: Buffer) => {
      start = Buffer.concat([start, chunk]);
      if (start.length > limits.responseBytes) response.destroy();
    });
    response.on('close', () =>
      resolve(start.toString('utf8', 0, limits.responseBytes).replace(/\s+/g, ' ').trim()),
    );
  });
}

/** Posts each message, signed as Standard Webhooks says. All that came from a publisher is in the body. */
export class Webhook implements Target {
  private readonly url: URL;
  private readonly key: Buffer;

  constructor(
    private readonly settings: WebhookSettings,
    secret: string,
  ) {
    this.url = new URL(settings.url);
    this.key = Buffer.from(secret.slice('whsec_'.length), 'base64');
  }

  async deliver(delivery: Delivery, signal: AbortSignal): Promise<Result> {
    const { timeout } = this.settings;
    const ending = new AbortController();
    const end = () => ending.abort();
    const timer = setTimeout(end, milliseconds(timeout));
    signal.addEventListener('abort', end);
    try {
      const response = await this.post(delivery, ending.signal);
      const [status = 0, start] = [response.statusCode, await startOf(response)];
      if (status >= 200 && status < 300) return ['settled'];
      const note = status >= 300 && status < 400 ? 'redirects are not followed' : start;
      return [
        'deferred',
        [`HTTP ${status}${note && `: ${note}`}`, retryAfterMs(response.headers['retry-after'], Date.now())],
      ];
    } catch (error) {
      signal.throwIfAborted();
      const { message, code } = error as NodeJS.ErrnoException;
      return [
        'refused',
        ending.signal.aborted ? `no answer within ${timeout}` : `the request failed: ${message || code}`,
      ];
    } finally {
      clearTimeout(timer);
      signal.removeEventListener('abort', end);
    }
  }

  private post(delivery: Delivery, signal: AbortSignal): Promise<IncomingMessage> {
    const body = JSON.stringify(describe(delivery));
    const [id, timestamp] = [idempotencyKey(delivery), Math.floor(Date.now() / 1000)];
    const signature = createHmac('sha256', this.key).update(`${id}.${timestamp}.${body}`).digest('base64');
    const options: RequestOptions = {
      method: 'POST',
      signal,
      headers: {
        'content-type': 'application/json',
        'user-agent': 'Seriatim',
        'idempotency-key': id,
        'webhook-id': id,
        'webhook-timestamp': timestamp,
        'webhook-signature': `v1,${signature}`,
      },
    };
    return new Promise((resolve, reject) => {
      (this.url.protocol === 'https:' ? https : http)(this.url, options, resolve)
        .on('error', reject)
        .end(body);
    });
  }
}
