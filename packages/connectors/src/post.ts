import http, { type IncomingMessage, type RequestOptions } from 'node:http';
import https from 'node:https';

const CLOSED_BY_PEER = ['ECONNRESET', 'EPIPE'];

/** An agent like the process's own, with its proxy and authorities, that has no idle connection to reuse. */
function freshAgent({ Agent, globalAgent }: typeof http | typeof https): http.Agent {
  return new Agent({ ...(globalAgent as https.Agent).options, keepAlive: false });
}

/**
 * Resolves with the head of the response. A server may close an idle connection just as it is reused
 * (RFC 9112 §9.3.1). That says nothing about the request, so it is sent once more, on a new connection.
 */
export function post(url: URL, body: string, options: RequestOptions): Promise<IncomingMessage> {
  const protocol = url.protocol === 'https:' ? https : http;
  return new Promise((resolve, reject) => {
    let isAnswered = false;
    const request = protocol.request(url, { ...options, method: 'POST' }, (response) => {
      isAnswered = true;
      resolve(response);
    });
    request
      .on('error', (error: NodeJS.ErrnoException) => {
        const wasStale = request.reusedSocket && !isAnswered && CLOSED_BY_PEER.includes(error.code ?? '');
        if (wasStale) resolve(post(url, body, { ...options, agent: freshAgent(protocol) }));
        else reject(error);
      })
      // After a 101, Node.js closes the request with neither a response nor an error.
      .on('close', () => reject(new Error('it ended without a response')))
      .end(body);
  });
}
