import type { Delivery } from '@seriatim/client';
import { PASSWORD_VARIABLE, URL_VARIABLE, withoutLogin } from '../operate/mqtt.js';

/** The worker's own variables without its login, and the message's. Each of those is always set, so none is inherited. */
export function environmentFor(delivery: Delivery): NodeJS.ProcessEnv {
  const { key, topic, sequence, position, attempt, replayOf } = delivery;
  const { [PASSWORD_VARIABLE]: _, [URL_VARIABLE]: url, ...inherited } = process.env;
  return {
    ...inherited,
    [URL_VARIABLE]: url && withoutLogin(url),
    SERIATIM_KEY: key,
    SERIATIM_TOPIC: topic,
    SERIATIM_SEQUENCE: sequence ?? '',
    SERIATIM_POSITION: String(position),
    SERIATIM_ATTEMPT: String(attempt),
    SERIATIM_REPLAY_OF: String(replayOf ?? ''),
  };
}
