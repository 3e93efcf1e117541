import { Panel } from '../../parts/panel.js';
import type { Texts } from '../../state/settings-draft.js';

const CHOICES = [
  {
    value: 'fifo',
    title: 'Keep the order of arrival',
    text: "Each key's messages are delivered as they came. They need no number.",
  },
  {
    value: 'standard',
    title: 'Follow their numbers, and wait for a missing one',
    text: 'Each key counts 1, 2, 3 without holes. If 2 is missing, 3 waits, and other keys go on.',
  },
  {
    value: 'best-effort',
    title: 'Collect for a moment, then sort',
    text: 'For times, or numbers with holes. Each message waits briefly, and one that comes too late is flagged.',
  },
  {
    value: 'sparkplug',
    title: 'Follow Sparkplug B',
    text: "Each edge node's messages are put in order. The topics, key and number are set for you.",
  },
];

export function ModeStep({ texts, onChange }: { texts: Texts; onChange(texts: Texts): void }) {
  const chosen = texts.sparkplug === 'true' ? 'sparkplug' : texts.mode || 'fifo';
  const choose = (value: string) =>
    onChange(
      value === 'sparkplug' ? { ...texts, sparkplug: 'true' } : { ...texts, sparkplug: '', mode: value },
    );
  return (
    <Panel title="3. How to put messages in order">
      <div class="body" role="radiogroup" aria-label="Mode">
        {CHOICES.map(({ value, title, text }) => (
          <label key={value} class="choice">
            <input
              type="radio"
              name="mode"
              value={value}
              checked={value === chosen}
              onChange={() => choose(value)}
            />
            <span>
              {title} <code class="muted">{value}</code>
              <small class="muted meaning">{text}</small>
            </span>
          </label>
        ))}
      </div>
    </Panel>
  );
}
