import type { Delivery } from '@seriatim/client';
import { PASSWORD_VARIABLE, URL_VARIABLE, withoutLogin } from '../operate/mqtt.js';

/** The worker's own variables without its login, and the message's. Each of those is always set, so none is inherited. */
export function environmentFor({ key, topic, sequence, position, attempt }: Delivery): NodeJS.ProcessEnv {
  const { [PASSWORD_VARIABLE]: _, [URL_VARIABLE]: url, ...inherited } = process.env;
  return {
    ...inherited,
    [URL_VARIABLE]: url && withoutLogin(url),
    SERIATIM_KEY: key,
    SERIATIM_TOPIC: topic,
    SERIATIM_SEQUENCE: sequence ?? '',
    SERIATIM_POSITION: String(position),
    SERIATIM_ATTEMPT: String(attempt),
  };
}
