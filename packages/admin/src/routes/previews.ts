import { clearsRetained } from '@seriatim/broker';
import { type DestinationSettings, type Preview, previewMessage } from '@seriatim/sequencer';
import type { z } from 'zod';
import { listOf } from '../forms/common.js';
import { preview, previewRequest, sample, samplesQuery, settingsPreviewRequest } from '../forms/previews.js';
import { route } from '../http/route.js';
import { showMessage, toMessage } from './messages.js';

function previewOf(settings: DestinationSettings, given: z.output<typeof previewRequest>): Preview {
  const message = toMessage(given.message);
  const read = previewMessage(settings, message, given.clientId);
  return { ...read, captured: read.captured && !clearsRetained(message) };
}

export const previewRoutes = [
  route({
    method: 'POST',
    path: '/preview',
    allow: 'viewer',
    summary: 'Show what a destination with these settings would read from a message; nothing changes',
    body: settingsPreviewRequest,
    result: preview,
    handle: async ({ body }) => previewOf(body.settings, body),
  }),
  route({
    method: 'POST',
    path: '/destinations/{name}/preview',
    allow: 'viewer',
    summary: 'Show what this destination would read from a message; nothing changes',
    body: previewRequest,
    result: preview,
    handle: async ({ catalog, params, body }) => previewOf((await catalog.get(params.name)).settings, body),
  }),
  route({
    method: 'GET',
    path: '/samples',
    // It shows the traffic on any topic, whatever the access rules say.
    allow: 'admin',
    summary: 'Listen to a filter for a while, and list the latest messages that this node has seen on it',
    query: samplesQuery,
    result: listOf(sample),
    async handle({ broker, query }) {
      const items = broker.samples.ask(query.filter).map(({ message, clientId, seenAt }) => ({
        // A source reads the first of the properties that share a name.
        message: {
          ...showMessage(message),
          properties: Object.fromEntries(message.userProperties().reverse()),
        },
        clientId,
        seenAt: new Date(seenAt).toISOString(),
      }));
      return { items, next: null };
    },
  }),
];
