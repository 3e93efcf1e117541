import { type Concern, excerpt } from '@seriatim/cluster';

/** Before MQTT 5 a client cannot be told that a publish is forbidden, so it comes back and sends it again. */
export const deniedUntold = (topic: string): Concern => ({
  kind: 'denied',
  subject: excerpt(topic),
  message: `A client was disconnected for publishing on ${excerpt(topic)}, which it may not. Its version of MQTT cannot tell it why, so it may keep trying.`,
  cure: 'Allow that topic in the access rules, or stop the client from publishing on it.',
});
