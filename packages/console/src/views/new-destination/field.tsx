import type { ComponentChildren } from 'preact';

interface Props {
  id: string;
  label: string;
  hint: ComponentChildren;
  value: string;
  onChange(value: string): void;
  placeholder?: string;
  problem?: string;
  /** Makes it a text area. */
  rows?: number;
}

/** A field of the guided form. Its hint stays beside a problem, since the examples are needed most then. */
export function Field({ id, label, hint, value, onChange, placeholder, problem, rows }: Props) {
  const control = {
    id,
    value,
    placeholder,
    spellcheck: false,
    autocapitalize: 'off' as const,
    'aria-invalid': problem !== undefined,
    'aria-describedby': `${id}-hint`,
    onInput: (event: Event) => onChange((event.target as HTMLInputElement).value),
  };
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {rows ? <textarea {...control} rows={rows} /> : <input {...control} />}
      <small id={`${id}-hint`} class="muted">
        {problem && <span class="bad">{problem}</span>}
        {hint}
      </small>
    </div>
  );
}
