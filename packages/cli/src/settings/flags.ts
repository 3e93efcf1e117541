import { type Command, Option } from 'commander';
import { z } from 'zod';
import { nodeSettings } from './schema.js';

/** A setting that holds a single value, with the names it has outside a file. */
export interface Flag {
  setting: string;
  flag: string;
  variable: string;
  form: z.core.JSONSchema.BaseSchema;
}

export const VARIABLE_PREFIX = 'SERIATIM_';

const BOOLEANS: Record<string, boolean> = {
  true: true,
  yes: true,
  on: true,
  1: true,
  false: false,
  no: false,
  off: false,
  0: false,
};

export const FLAGS: Flag[] = Object.entries(nodeSettings.shape).flatMap(([setting, schema]) => {
  const form = z.toJSONSchema(schema, { io: 'input', unrepresentable: 'any' });
  if (form.type === 'object' || form.type === 'array') return [];
  const words = setting.split(/(?=[A-Z])/);
  const flag = `--${words.join('-').toLowerCase()}`;
  return [{ setting, flag, variable: VARIABLE_PREFIX + words.join('_').toUpperCase(), form }];
});

/** Gives text the setting's type. Text that does not fit stays as it is, for the schema to refuse. */
export function fromText({ form }: Flag, written: string): unknown {
  const text = written.trim();
  if (form.type === 'boolean' && Object.hasOwn(BOOLEANS, text.toLowerCase()))
    return BOOLEANS[text.toLowerCase()];
  if ((form.type === 'integer' || form.type === 'number') && /^-?\d+(\.\d+)?$/.test(text))
    return Number(text);
  return text;
}

/** The word for a flag's value in the help: its kind, or else the last word of its name. */
function valueWord({ setting, flag, form }: Flag): string | undefined {
  const takes = (example: string) => form.pattern !== undefined && new RegExp(form.pattern).test(example);
  if (form.enum) return 'choice';
  if (form.type === 'integer' && !/port$/.test(flag)) return 'count';
  if (takes('1s') !== takes('1MB')) return takes('1s') ? 'duration' : 'size';
  if (/^config$|(Ca|Cert|Key)$/.test(setting)) return 'file';
  return /redis$/.test(flag) ? 'url' : flag.split('-').at(-1);
}

/** The options have no defaults of their own, which would beat a variable or the file. */
export function addSettingFlags(command: Command, only = /./): Command {
  for (const each of FLAGS.filter(({ setting }) => only.test(setting))) {
    const { flag, variable, form } = each;
    const notes = [
      form.enum && `one of: ${form.enum.join(', ')}`,
      form.default !== undefined && `default: ${form.default}`,
      `env: ${variable}`,
    ];
    const help = `${form.description} (${notes.filter(Boolean).join('; ')})`;
    if (form.type === 'boolean') {
      command.option(flag, help).addOption(new Option(flag.replace('--', '--no-')).hideHelp());
    } else {
      command.option(`${flag} <${valueWord(each)}>`, help);
    }
  }
  return command;
}
