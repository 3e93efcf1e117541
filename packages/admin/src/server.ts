import type { Logger } from '@seriatim/store';
import { type FastifyBaseLogger, type FastifyInstance, fastify } from 'fastify';
import type { CurrentBackend } from './backend.js';
import { handleError, sendProblem } from './problems.js';
import { destinationRoutes } from './routes/destinations.js';
import { keyRoutes } from './routes/keys.js';

/** A key of 1,024 bytes, percent-encoded. */
const LONGEST_PARAMETER = 3 * 1024;

/** The node's HTTP side. It outlives incarnations, so that it can say when there is none. */
export function createAdminServer(backend: CurrentBackend, log: Logger): FastifyInstance {
  const server = fastify({
    loggerInstance: log.child({}, { level: log.level === 'info' ? 'warn' : log.level }) as FastifyBaseLogger,
    routerOptions: { maxParamLength: LONGEST_PARAMETER },
    forceCloseConnections: true,
    frameworkErrors: handleError,
  });
  server.setErrorHandler(handleError);
  server.setNotFoundHandler((request, reply) =>
    sendProblem(reply, 404, `There is no ${request.method} route at this path.`),
  );
  acceptEmptyJson(server);

  server.get('/healthz', async () => ({ status: 'alive' }));
  server.get('/readyz', async () => {
    backend().cluster.assertReady();
    return { status: 'ready' };
  });
  server.register(
    async (api) => {
      destinationRoutes(api, backend);
      keyRoutes(api, backend);
    },
    { prefix: '/api/v1' },
  );
  return server;
}

/** Many clients say that every request is JSON, even one without a body. */
function acceptEmptyJson(server: FastifyInstance): void {
  const parseJson = server.getDefaultJsonParser('error', 'error');
  server.addContentTypeParser<string>('application/json', { parseAs: 'string' }, (request, body, done) => {
    if (body === '') done(null, undefined);
    else parseJson(request, body, done);
  });
}
