import type { ServerOptions } from 'node:http';
import { asksForMqtt } from '@seriatim/broker';
import type { Logger } from '@seriatim/store';
import { type FastifyBaseLogger, type FastifyInstance, fastify } from 'fastify';
import { serveConsole } from './console.js';
import type { CurrentBackend } from './http/backend.js';
import { type GuardSettings, guard, isRequestAllowed, NOT_ALLOWED } from './http/guard.js';
import { readJsonBodies } from './http/json-body.js';
import { openApiDocument } from './http/openapi.js';
import { handleError, sendProblem } from './http/problems.js';
import { serve } from './http/route.js';
import { signIn } from './http/sign-in.js';
import { metricsOf } from './metrics.js';
import { accessRoutes } from './routes/access.js';
import { bridgeRoutes } from './routes/bridges.js';
import { budgetRoutes } from './routes/budgets.js';
import { clusterRoutes } from './routes/cluster.js';
import { consumingRoutes } from './routes/consuming.js';
import { deadLetterRoutes } from './routes/dead-letters.js';
import { destinationRoutes } from './routes/destinations.js';
import { historyRoutes } from './routes/history.js';
import { jobRoutes } from './routes/jobs.js';
import { keyRoutes } from './routes/keys.js';
import { mendingRoutes } from './routes/mending.js';
import { previewRoutes } from './routes/previews.js';
import { publishingRoutes } from './routes/publishing.js';
import { replayRoutes } from './routes/replays.js';

const ROUTES = [
  ...destinationRoutes,
  ...keyRoutes,
  ...mendingRoutes,
  ...budgetRoutes,
  ...consumingRoutes,
  ...deadLetterRoutes,
  ...jobRoutes,
  ...historyRoutes,
  ...replayRoutes,
  ...publishingRoutes,
  ...previewRoutes,
  ...clusterRoutes,
  ...bridgeRoutes,
  ...accessRoutes,
];

const LARGEST_BODY_BYTES = 8 * 1024 * 1024;

/** A key of 1,024 bytes, percent-encoded. */
const LONGEST_PARAMETER = 3 * 1024;

/** The node's HTTP side. It outlives incarnations, so that it can say when there is none. */
export function createAdminServer(
  backend: CurrentBackend,
  log: Logger,
  settings: GuardSettings,
): FastifyInstance {
  const server = fastify({
    loggerInstance: log.child({}, { level: log.level === 'info' ? 'warn' : log.level }) as FastifyBaseLogger,
    // Node.js 26 keeps the body of an upgrade from its socket, so any other must stay an ordinary request.
    // Node.js 20 ignores the option, and its types lack it.
    http: { shouldUpgradeCallback: asksForMqtt } as ServerOptions,
    routerOptions: { maxParamLength: LONGEST_PARAMETER },
    bodyLimit: LARGEST_BODY_BYTES,
    forceCloseConnections: true,
    frameworkErrors: handleError,
  });
  server.setErrorHandler(handleError);
  server.setNotFoundHandler((request, reply) =>
    sendProblem(reply, 404, `There is no ${request.method} route at this path.`),
  );
  readJsonBodies(server);

  server.register(serveConsole);
  server.get('/healthz', async () => ({ status: 'alive' }));
  server.get('/readyz', async () => {
    backend().assertReady();
    return { status: 'ready' };
  });
  const metrics = metricsOf(backend);
  server.get('/metrics', async (request, reply) => {
    if (!isRequestAllowed(request.raw, settings)) return sendProblem(reply, 403, NOT_ALLOWED);
    return reply.type('text/plain; version=0.0.4; charset=utf-8').send(await metrics());
  });
  server.register(
    async (api) => {
      api.addHook('onRequest', (request, reply) => guard(request, reply, settings));
      api.decorateRequest('caller');
      // This comes before the body is read. A route that does not say who may call it is for admins.
      api.addHook('onRequest', async (request) => {
        request.caller = await signIn(request, settings, backend);
        request.caller.require(request.routeOptions.config.allow ?? 'admin');
      });
      // The guard answers these.
      api.options('/*', () => undefined);
      serve(api, ROUTES, backend);
      // The node serves nobody else while it makes the document, so it does that only once.
      let document: object | undefined;
      api.get('/openapi.json', { config: { allow: 'viewer' } }, async () => {
        document ??= openApiDocument(ROUTES);
        return document;
      });
    },
    { prefix: '/api/v1' },
  );
  return server;
}
