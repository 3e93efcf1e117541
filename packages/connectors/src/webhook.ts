import { createHmac } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Delivery, WebhookSettings } from '@seriatim/sequencer';
import { milliseconds } from '@seriatim/settings';
import { limits } from './limits.js';
import { post } from './post.js';
import { describe, idempotencyKey, type Result, success, type Target } from './target.js';

/** RFC 9110 §10.2.3: seconds, or a date. */
export function retryAfterMs(header: string | undefined, now: number): number {
  const waitMs = /^\d+$/.test(header ?? '') ? Number(header) * 1000 : Date.parse(header ?? '') - now;
  return waitMs > 0 ? Math.min(waitMs, limits.retryAfterMs) : 0;
}

/** Stops reading once it has more than `mostBytes`. A body that breaks off gives what had come. */
function bodyOf(response: IncomingMessage, mostBytes: number): Promise<Buffer> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let length = 0;
    response.on('data', (chunk: Buffer) => {
      chunks.push(chunk);
      length += chunk.length;
      if (length > mostBytes) response.destroy();
    });
    response.on('close', () => resolve(Buffer.concat(chunks)));
  });
}

async function successOf(response: IncomingMessage): Promise<Result> {
  const { 'seriatim-tag': tag, 'seriatim-payload': marker } = response.headers;
  if (marker !== undefined && marker !== 'body') {
    response.destroy();
    return ['refused', 'the header seriatim-payload can only be: body'];
  }
  const body = await bodyOf(response, marker ? limits.newPayloadBytes : limits.responseBytes);
  if (marker && !response.complete && body.length <= limits.newPayloadBytes)
    return ['refused', 'the response broke off in its new payload'];
  // Node.js reads a header as Latin-1.
  return success(tag && Buffer.from(String(tag), 'latin1').toString(), marker ? body : undefined);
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
      const response = await this.send(delivery, ending.signal);
      const { statusCode: status = 0 } = response;
      if (status >= 200 && status < 300) return await successOf(response);
      const body = await bodyOf(response, limits.responseBytes);
      const start = body.toString('utf8', 0, limits.responseBytes).replace(/\s+/g, ' ').trim();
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

  private send(delivery: Delivery, signal: AbortSignal): Promise<IncomingMessage> {
    const body = JSON.stringify(describe(delivery));
    const [id, timestamp] = [idempotencyKey(delivery), Math.floor(Date.now() / 1000)];
    const signature = createHmac('sha256', this.key).update(`${id}.${timestamp}.${body}`).digest('base64');
    const headers = {
      'content-type': 'application/json',
      'user-agent': 'Seriatim',
      'idempotency-key': id,
      'webhook-id': id,
      'webhook-timestamp': timestamp,
      'webhook-signature': `v1,${signature}`,
    };
    return post(this.url, body, { headers, signal });
  }
}
