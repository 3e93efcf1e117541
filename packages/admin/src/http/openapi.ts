import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { problem } from '../forms/common.js';
import type { Route } from './route.js';

function jsonSchema(schema: z.ZodType): z.core.JSONSchema.BaseSchema {
  const { $schema: _, ...form } = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
  return form;
}

const content = (schema: z.ZodType, type = 'application/json') => ({
  [type]: { schema: jsonSchema(schema) },
});

function operation(route: Route) {
  const { method, path, allow, summary, query, body, result, statuses = [result ? 200 : 204] } = route;
  const inPath = [...path.matchAll(/\{(\w+)\}/g)].map(([, name]) => ({
    name,
    in: 'path',
    required: true,
    schema: { type: 'string' },
  }));
  const inQuery = Object.entries(query?.shape ?? {}).map(([name, schema]) => ({
    name,
    in: 'query',
    schema: jsonSchema(schema),
  }));
  const successes = statuses.map((status) => [
    status,
    { description: STATUS_CODES[status], content: result && content(result) },
  ]);
  return {
    operationId: `${method.toLowerCase()}${path}`.replace(/\W+(\w?)/g, (_, letter: string) =>
      letter.toUpperCase(),
    ),
    summary,
    'x-allow': allow,
    parameters: [...inPath, ...inQuery],
    requestBody: body && { required: !body.safeParse(undefined).success, content: content(body) },
    responses: { ...Object.fromEntries(successes), default: { $ref: '#/components/responses/problem' } },
  };
}

export function openApiDocument(routes: Route[]): object {
  const paths: Record<string, Record<string, object>> = {};
  for (const each of routes)
    paths[each.path] = { ...paths[each.path], [each.method.toLowerCase()]: operation(each) };
  return {
    openapi: '3.1.0',
    info: {
      title: 'Seriatim',
      version: '1',
      description:
        "An operation's x-allow is the lowest role that may call it: viewer, operator or admin. With user, no role is needed.",
    },
    servers: [{ url: '/api/v1' }],
    security: [{ adminToken: [] }, { password: [] }, { jwt: [] }, {}],
    paths,
    components: {
      securitySchemes: {
        adminToken: { type: 'http', scheme: 'bearer' },
        password: { type: 'http', scheme: 'basic' },
        jwt: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
      },
      responses: {
        problem: {
          description: 'An RFC 9457 problem',
          content: content(problem, 'application/problem+json'),
        },
      },
    },
  };
}
