import type { Difference } from '@seriatim/client/diagnosis';
import { isLines, type Schema, type Texts, textOf } from '../state/settings-draft.js';
import { type Column, Table } from './table.js';

interface Props {
  schema: Schema;
  names: string[];
  texts: Texts;
  /** Starts the path by which the node names these fields. */
  prefix: string;
  problems: string[];
  onChange(texts: Texts): void;
}

/** What the node said of one field, if this line is about it. */
export function problemOf(line: string, path: string): string | undefined {
  return line.startsWith(path) && /^[:.[]/.test(line.slice(path.length))
    ? line.replace(`${path}: `, '')
    : undefined;
}

export function Fields({ schema, names, texts, prefix, problems, onChange }: Props) {
  return (
    <div class="fields">
      {names.map((name) => {
        const form = schema.properties?.[name] ?? {};
        const id = `${prefix}${name}`;
        const [problem] = problems.flatMap((line) => problemOf(line, id) ?? []);
        const choices = form.enum ?? (form.type === 'boolean' ? ['true', 'false'] : undefined);
        const control = {
          id,
          value: texts[name] ?? '',
          'aria-invalid': problem !== undefined,
          'aria-describedby': `${id} hint`.replace(' ', '-'),
          onInput: (event: Event) => onChange({ ...texts, [name]: (event.target as HTMLInputElement).value }),
        };
        const isJson = form.type === 'object' || (form.type === 'array' && !isLines(form));
        return (
          <div key={name}>
            <label for={id}>{name}</label>
            {choices && (
              <select {...control}>
                <option value="">
                  {form.default === undefined ? '(default)' : `(default: ${form.default})`}
                </option>
                {choices.map((each) => (
                  <option key={each}>{each}</option>
                ))}
              </select>
            )}
            {!choices && (isLines(form) || isJson) && (
              <textarea
                {...control}
                rows={2}
                placeholder={isJson ? 'JSON' : 'One on each line'}
                spellcheck={false}
              />
            )}
            {!choices && !isLines(form) && !isJson && (
              <input {...control} placeholder={textOf(form.default)} spellcheck={false} />
            )}
            <small id={control['aria-describedby']} class={problem ? 'bad' : 'muted'}>
              {problem ?? form.description}
            </small>
          </div>
        );
      })}
    </div>
  );
}

const DIFFERENCES: Column<Difference>[] = [
  ['Setting', ({ setting }) => <code>{setting}</code>],
  ['Now', ({ from }) => (textOf(from) ? <del class="text">{textOf(from)}</del> : '–')],
  ['After', ({ to }) => (textOf(to) ? <ins class="text">{textOf(to)}</ins> : '–')],
];

export const Differences = ({ items }: { items: Difference[] }) => (
  <Table items={items} columns={DIFFERENCES} id={({ setting }) => setting} empty="Nothing changes." />
);
