import { readdir, readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { FastifyInstance } from 'fastify';

const FILES = new URL('../../console/dist/', import.meta.url);

const TYPES: Record<string, string> = {
  '.html': 'text/html; charset=utf-8',
  '.js': 'text/javascript; charset=utf-8',
  '.css': 'text/css; charset=utf-8',
  '.svg': 'image/svg+xml',
};

/** Only the console's own files run, it calls only this origin, and no string can become markup. */
const POLICY = [
  "default-src 'none'",
  ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
  ...['base-uri', 'form-action', 'frame-ancestors'].map((name) => `${name} 'none'`),
  "require-trusted-types-for 'script'",
].join('; ');

/** A route for each built file, so that no request names a path. They hold no data, and need no token. */
export async function serveConsole(server: FastifyInstance): Promise<void> {
  const assets = (await readdir(new URL('assets/', FILES))).map((name) => `assets/${name}`);
  for (const file of ['index.html', ...assets]) {
    const isPage = file === 'index.html';
    const content = await readFile(new URL(file, FILES));
    const headers = {
      'content-type': TYPES[extname(file)],
      'content-security-policy': POLICY,
      'x-content-type-options': 'nosniff',
      'referrer-policy': 'same-origin',
      // An asset's name changes with its content.
      'cache-control': isPage ? 'no-cache' : 'max-age=31536000, immutable',
    };
    server.get(isPage ? '/' : `/${file}`, async (_request, reply) => reply.headers(headers).send(content));
  }
}
