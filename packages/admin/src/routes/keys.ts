import { describeKey, skipGap } from '@seriatim/sequencer';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { z } from 'zod';
import type { CurrentBackend } from '../backend.js';
import { parse } from '../problems.js';

type Keyed = { Params: { name: string; key: string } };

const keyQuery = z.strictObject({ key: z.string().min(1).optional() });

export function keyRoutes(api: FastifyInstance, backend: CurrentBackend): void {
  /** A key such as `..` cannot be a part of a path, so `keys/-?key=..` names it. */
  async function locate({ params, query }: FastifyRequest<Keyed>) {
    const given = parse(keyQuery, query).key;
    const key = params.key === '-' && given !== undefined ? given : params.key;
    return { destination: await backend().catalog.get(params.name), key };
  }

  api.get<Keyed>('/destinations/:name/keys/:key', async (request) => {
    const { destination, key } = await locate(request);
    return describeKey(destination, key);
  });

  api.post<Keyed>('/destinations/:name/keys/:key/skip', async (request) => {
    const { destination, key } = await locate(request);
    const skipped = await skipGap(destination, key);
    return { ...(await describeKey(destination, key)), skipped };
  });
}
