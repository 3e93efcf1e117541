import { characterProblem } from './text.js';
import { MAX_STRING_BYTES } from './wire.js';

export function hasWildcard(filter: string): boolean {
  return filter.includes('+') || filter.includes('#');
}

/** What is wrong with a topic name, as a clause to follow "the topic", or undefined if it is valid. */
export function topicProblem(topic: string): string | undefined {
  // [MQTT-4.7.0-1]
  return textProblem(topic) ?? (hasWildcard(topic) ? 'contains a wildcard (+ or #)' : undefined);
}

/** What is wrong with a topic filter, as a clause to follow "the filter", or undefined if it is valid. */
export function filterProblem(filter: string): string | undefined {
  const problem = textProblem(filter);
  if (problem !== undefined) return problem;
  // [MQTT-4.7.1-1]
  if (/[^/]#|#./su.test(filter)) return 'has a # that is not the whole last level';
  // [MQTT-4.7.1-2]
  if (/[^/]\+|\+[^/]/u.test(filter)) return 'has a + that is not a whole level';
  return undefined;
}

function textProblem(text: string): string | undefined {
  // [MQTT-4.7.3-1]
  if (text === '') return 'is empty';
  // [MQTT-4.7.3-3]
  if (Buffer.byteLength(text) > MAX_STRING_BYTES) return `is longer than ${MAX_STRING_BYTES} bytes`;
  // [MQTT-4.7.3-2], §1.5.4
  return characterProblem(text);
}

/** Whether a valid filter matches a topic name (§4.7). */
export function matches(filter: string, topic: string): boolean {
  // [MQTT-4.7.2-1] A leading wildcard does not match a topic that begins with $.
  if (topic[0] === '$' && filter[0] !== '$') return false;
  let at = 0;
  for (let i = 0; i < filter.length; i++) {
    const wanted = filter[i];
    if (wanted === '#') return true;
    if (wanted === '+') {
      const slash = topic.indexOf('/', at);
      at = slash === -1 ? topic.length : slash;
    } else if (wanted === topic[at]) {
      at++;
    } else {
      // §4.7.1.2 `a/#` also matches its parent, `a`.
      return at === topic.length && wanted === '/' && filter[i + 1] === '#';
    }
  }
  return at === topic.length;
}
