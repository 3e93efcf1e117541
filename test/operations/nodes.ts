// Two nodes on one Redis, which serve run after run until one leaves them broken.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnNode, startRedis } from '@seriatim/testkit';
import { Failure } from './failure.js';

const PATIENCE_MS = 20_000;
const ERROR_LINE = /"level":(50|60|"error"|"fatal")/;

async function start(redis, settings) {
  const program = spawnNode({ redis, settings, nodeTimeout: '60s' });
  return { program, ...JSON.parse(await program.line(/"msg":"ready"/)) };
}

/** A run makes hundreds of calls, and `fetch` would spend more on each than the node does. */
async function send(method, url, headers, body) {
  const typed = body === undefined ? headers : { ...headers, 'content-type': 'application/json' };
  const call = request(url, { method, headers: typed, timeout: PATIENCE_MS });
  call.on('timeout', () => call.destroy(new Error(`Waited ${PATIENCE_MS} ms`)));
  const [response] = await once(call.end(body), 'response');
  return { status: response.statusCode, text: await readText(response) };
}

export class Nodes {
  /** The routes that were called, such as `POST /ack`. */
  called = new Set();

  /** `redisConfig` is passed to `startRedis`. */
  constructor(connectors, redisConfig = {}) {
    this.redisConfig = redisConfig;
    this.settings = {
      ...connectors.nodeSettings,
      webhookSecret: `whsec_${randomBytes(32).toString('base64')}`,
    };
  }

  async restart() {
    await Promise.all((this.all ?? []).map(({ program }) => program.end('SIGKILL')));
    // A Redis that is caught in a script would not stop, and the failure that explains it would be lost.
    await this.redis?.kill();
    this.redis = await startRedis({ appendfsync: 'no', ...this.redisConfig });
    this.all = await Promise.all([start(this.redis, this.settings), start(this.redis, this.settings)]);
    return this;
  }

  /** Calls a route as the OpenAPI document names it. What `values` has beyond the path's goes into the query. */
  async call(node, route, { query: more, ...values } = {}, body = undefined, headers = {}) {
    const [method, template] = route.split(' ');
    const query = new Map(Object.entries(values).filter(([, value]) => value !== undefined));
    const path = template.replace(/\{(\w+)\}/g, (_, name) => {
      query.delete(name);
      return encodeURIComponent(Buffer.from(values[name]).toString());
    });
    for (const [name, value] of Object.entries(more ?? {})) query.set(name, value);
    const url = `http://127.0.0.1:${this.all[node].httpPort}/api/v1${path}?${new URLSearchParams([...query])}`;
    const { status, text } = await send(method, url, headers, JSON.stringify(body)).catch((error) => {
      throw new Failure('A call got no answer', `${method} ${url}`, error.message);
    });
    if (status >= 500) throw new Failure(`A call was answered with ${status}`, `${method} ${url}`, text);
    this.called.add(route);
    return { status, ok: status < 300, body: text === '' ? undefined : JSON.parse(text) };
  }

  untilOneEnds(mostMs) {
    return Promise.race([sleep(mostMs), ...this.all.map(({ program }) => program.exited)]);
  }

  /** Fails if a node has ended, or has logged an error since the last check. */
  check() {
    const ended = this.all.find(({ program }) => !program.running);
    if (ended) throw new Failure('A node has exited', ended.program.describe());
    const lines = this.all.flatMap(({ program }) => [
      ...program.stdout.splice(0).filter((line) => ERROR_LINE.test(line)),
      // Node.js's own warnings, such as that a timer overflowed.
      ...program.stderr.splice(0),
    ]);
    if (lines.length > 0) throw new Failure('A node has logged an error', ...lines.slice(0, 2));
  }
}
