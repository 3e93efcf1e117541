import { publication, publishResults } from '../forms/publishing.js';
import { HTTP_CLIENT_ID } from '../http/caller.js';
import { sendProblem } from '../http/problems.js';
import { route } from '../http/route.js';
import { toMessage } from './messages.js';

export const publishingRoutes = [
  route({
    method: 'POST',
    path: '/publish',
    allow: 'user',
    summary: 'Publish a message, or an array of them in order, at QoS 1',
    body: publication,
    result: publishResults,
    async handle({ broker, body, reply, caller }) {
      const messages = [body].flat();
      // All are judged first, since publishing only some would leave holes in their order.
      for (const { topic } of messages)
        caller.requireRight(`publish on ${topic}`, (identity) => identity.mayPublish(topic));
      const results = await broker.publish(messages.map(toMessage), HTTP_CLIENT_ID);
      const refused = results.findIndex(({ status }) => status === 'refused');
      const at = refused >= 0 ? refused : results.findIndex(({ status }) => status !== 'stored');
      const first = results[at];
      if (first && first.status !== 'stored') {
        if (refused >= 0) reply.header('retry-after', 1);
        const advice = refused >= 0 ? 'Send it and those after it again.' : 'Do not send it again.';
        await sendProblem(
          reply,
          refused >= 0 ? 429 : 422,
          `Message ${at} is ${first.status}: ${first.reason}. ${advice}`,
          { results },
        );
      }
      return { results };
    },
  }),
];
