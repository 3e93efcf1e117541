import type { DestinationInput } from '@seriatim/client/admin';
import { useRef, useState } from 'preact/hooks';
import { stringify } from 'yaml';

function toYaml(name: string, { topics, mode, key, sequence, groups, ...rest }: DestinationInput): string {
  const isDefault = JSON.stringify(groups) === '{"default":{}}';
  const written = { topics, mode, key, sequence, ...rest, groups: isDefault ? undefined : groups };
  return stringify({ destinations: { [name]: written } }, { lineWidth: 0 });
}

/** The destination as a file for `seriatim apply`. */
export function Yaml({
  name,
  settings,
  isValid,
}: {
  name: string;
  settings: DestinationInput;
  isValid: boolean;
}) {
  const text = toYaml(name, settings);
  const shown = useRef<HTMLPreElement>(null);
  const [said, say] = useState<{ of: string; words: string }>();
  async function copy(): Promise<void> {
    try {
      await navigator.clipboard.writeText(text);
      say({ of: text, words: 'Copied.' });
    } catch {
      // A page that is served without TLS from another host has no clipboard, but may still copy what is selected.
      if (shown.current) getSelection()?.selectAllChildren(shown.current);
      say({
        of: text,
        words: document.execCommand('copy') ? 'Copied.' : 'It is selected. Copy it with your keyboard.',
      });
    }
  }
  return (
    <>
      <pre ref={shown} class="yaml">
        {text}
      </pre>
      <div class="row">
        <button type="button" disabled={!isValid} onClick={copy}>
          Copy as YAML
        </button>
        <span class="muted" role="status">
          {said?.of === text && said.words}
        </span>
      </div>
    </>
  );
}
