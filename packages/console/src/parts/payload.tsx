import type { StoredMessage } from '@seriatim/client/admin';
import { counted } from '@seriatim/client/diagnosis';
import { useState } from 'preact/hooks';
import { Action } from './dialog.js';
import { Text } from './panel.js';

const SHOWN_BYTES = 16 * 1024;
const PREVIEW_CHARACTERS = 48;

function bytesOf({ payload, encoding }: StoredMessage): Uint8Array {
  return encoding === 'utf8'
    ? new TextEncoder().encode(payload)
    : Uint8Array.from(atob(payload), (letter) => letter.charCodeAt(0));
}

function asHex(bytes: Uint8Array): string {
  const pairs = [...bytes].map((byte) => byte.toString(16).padStart(2, '0'));
  return pairs
    .map((pair, index) => `${pair}${index % 16 === 15 ? '\n' : ' '}`)
    .join('')
    .trimEnd();
}

/** Indents the text itself, since parsing it would round long numbers. Undefined if it is not JSON. */
function asJson(text: string): string | undefined {
  try {
    JSON.parse(text);
  } catch {
    return undefined;
  }
  let depth = 0;
  const newLine = (change: number) => {
    depth += change;
    return `\n${'  '.repeat(Math.min(depth, 32))}`;
  };
  return text.replace(/"(?:[^"\\]|\\.)*"|\{\s*\}|\[\s*\]|[{}[\],:]|\s+/g, (token) => {
    if (token === '{' || token === '[') return token + newLine(1);
    if (token === '}' || token === ']') return newLine(-1) + token;
    if (token === ',') return token + newLine(0);
    return token === ':' ? ': ' : token.trim();
  });
}

function Details({ message }: { message: StoredMessage }) {
  const bytes = bytesOf(message);
  const shown = bytes.subarray(0, SHOWN_BYTES);
  const text = new TextDecoder().decode(shown);
  const forms = Object.entries({ JSON: asJson(text), Text: text, Hex: asHex(shown) }).filter(
    ([, form]) => form !== undefined,
  );
  const [chosen, choose] = useState(message.encoding === 'base64' ? 'Hex' : forms[0]?.[0]);
  return (
    <>
      <dl class="facts">
        {[['topic', message.topic] as const, ...Object.entries(message.properties)].map(([name, value]) => (
          <div key={name}>
            <dt>
              <Text>{name}</Text>
            </dt>
            <dd>
              <Text>{value}</Text>
            </dd>
          </div>
        ))}
      </dl>
      <div class="row">
        {forms.map(([name]) => (
          <button key={name} type="button" aria-pressed={name === chosen} onClick={() => choose(name)}>
            {name}
          </button>
        ))}
        <span class="muted">
          {counted(bytes.length, 'byte')}
          {bytes.length > SHOWN_BYTES && ', of which this is the start'}
        </span>
      </div>
      <pre>{forms.find(([name]) => name === chosen)?.[1]}</pre>
    </>
  );
}

/** The start of a payload, which opens the whole message. */
export function Payload({ message }: { message: StoredMessage }) {
  const { payload, encoding } = message;
  const start = payload.length > PREVIEW_CHARACTERS ? `${payload.slice(0, PREVIEW_CHARACTERS)}…` : payload;
  return (
    <span class="payload">
      <Action label={encoding === 'base64' ? '(bytes)' : start.trim() || '(empty)'} title="Message">
        <Details message={message} />
      </Action>
    </span>
  );
}
