import {
  ApiError,
  type ChangeOptions,
  type Destination,
  type DestinationInput,
} from '@seriatim/client/admin';
import { admin } from './session.js';
import type { Schema } from './settings-draft.js';

type Responses = { responses: { 200: { content: { 'application/json': { schema: Schema } } } } };

export const SCHEMA_PERIOD_MS = 60_000;

export async function readSchema(): Promise<Schema> {
  const { paths } = (await admin().openApi()) as { paths: { '/destinations/{name}': { get: Responses } } };
  return paths['/destinations/{name}'].get.responses[200].content['application/json'].schema;
}

/** What the node makes of a draft: it as it would be saved, or what is wrong. */
export interface Verdict {
  result?: Destination;
  problems: string[];
}

export async function judge(
  name: string,
  settings: DestinationInput,
  options: ChangeOptions,
): Promise<Verdict> {
  try {
    return {
      result: await admin().putDestination(name, settings, { ...options, dryRun: true }),
      problems: [],
    };
  } catch (error) {
    if (!(error instanceof ApiError && error.status === 412))
      return { problems: (error as Error).message.split('\n') };
    const isNew = options.revision === 0;
    return {
      problems: [
        isNew
          ? 'name: That name is taken.'
          : 'Someone has changed this destination meanwhile. Reload the page.',
      ],
    };
  }
}
