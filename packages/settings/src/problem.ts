/** One mistake in some settings. The message is written to follow the path. */
export interface Problem {
  path: (string | number)[];
  message: string;
}

const MAX_QUOTED_CHARACTERS = 40;
const UNPRINTABLE = /[\p{C}\p{Zl}\p{Zp}"\\]/gu;
const PLAIN_NAME = /^[\p{L}\p{N}_$-]{1,64}$/u;

/** A short, printable piece of a user's text in quotes, safe in a log line or an MQTT reason string. */
export function quote(text: string): string {
  const piece = text
    .slice(0, MAX_QUOTED_CHARACTERS)
    .replace(UNPRINTABLE, (character) =>
      character === '"' || character === '\\'
        ? `\\${character}`
        : `\\u{${character.codePointAt(0)?.toString(16)}}`,
    );
  return `"${piece}${text.length > MAX_QUOTED_CHARACTERS ? '...' : ''}"`;
}

/** One line, such as `groups.billing.prefech: unknown setting; did you mean prefetch?`. */
export function describeProblem({ path, message }: Problem): string {
  const steps = path.map((step, index) => {
    if (typeof step === 'number') return `[${step}]`;
    return `${index === 0 ? '' : '.'}${PLAIN_NAME.test(step) ? step : quote(step)}`;
  });
  return steps.length === 0 ? message : `${steps.join('')}: ${message}`;
}
