// A sample message as the texts of a form.
import type { StoredMessage } from '@seriatim/client/admin';

export interface SampleDraft {
  topic: string;
  payload: string;
  encoding: StoredMessage['encoding'];
  /** A `name=value` on each line. */
  properties: string;
  clientId: string;
}

export const NO_SAMPLE: SampleDraft = {
  topic: '',
  payload: '',
  encoding: 'utf8',
  properties: '',
  clientId: '',
};

const MOST_SUGGESTIONS = 12;
const DEEPEST_SUGGESTION = 4;

export const isGiven = ({ topic, payload, properties }: SampleDraft) => topic + payload + properties !== '';

export const toSampleDraft = (message: StoredMessage, clientId = ''): SampleDraft => ({
  ...message,
  properties: Object.entries(message.properties)
    .map(([name, value]) => `${name}=${value}`)
    .join('\n'),
  clientId,
});

/** A topic that the filter matches, for a sample that names none. */
export const topicFor = (filter = '#') => filter.replace(/[+#]/g, 'example');

export function toMessage(
  { topic, payload, encoding, properties }: SampleDraft,
  filter?: string,
): StoredMessage {
  const pairs = properties
    .split('\n')
    .filter((line) => line.trim())
    .map((line) => [line.split('=', 1)[0], line.split('=').slice(1).join('=')]);
  return {
    topic: topic || topicFor(filter),
    payload: encoding === 'base64' ? payload.replace(/\s/g, '') : payload,
    encoding,
    properties: Object.fromEntries(pairs),
  };
}

type Found = [source: string, value: string];

function* valuesIn(value: unknown, path: string, depth: number): Generator<Found> {
  if (path && (typeof value === 'string' || typeof value === 'number')) yield [`json:${path}`, String(value)];
  if (typeof value !== 'object' || value === null || depth === DEEPEST_SUGGESTION) return;
  if (Array.isArray(value)) return yield* valuesIn(value[0], `${path}[0]`, depth + 1);
  for (const [name, inner] of Object.entries(value)) {
    const step = /^[a-z_]\w*$/i.test(name) ? `${path && '.'}${name}` : `[${JSON.stringify(name)}]`;
    yield* valuesIn(inner, path + step, depth + 1);
  }
}

function parsed(payload: string): unknown {
  try {
    return JSON.parse(payload);
  } catch {
    // Nothing is suggested from a payload of another format.
    return undefined;
  }
}

/** Sources whose value in this message looks suitable. Only the node's preview says what they really read. */
export function suggestSources({ topic, payload, properties }: StoredMessage, suits: RegExp): string[] {
  const found: Found[] = [
    ...topic.split('/').map((level, index): Found => [`topic:${index}`, level]),
    ...Object.entries(properties).map(([name, value]): Found => [`property:${name}`, value]),
    ...valuesIn(parsed(payload), '', 0),
  ];
  return found.flatMap(([source, value]) => (suits.test(value) ? source : [])).slice(0, MOST_SUGGESTIONS);
}
