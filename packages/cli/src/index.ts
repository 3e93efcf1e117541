import { SetupError } from '@seriatim/store';
import { Command } from 'commander';
import { startCommand } from './commands/start.js';

/** A mistyped flag is echoed, and its value may be a URL with a password. */
const withoutPasswords = (text: string) => text.replace(/:\/\/\S*@/g, '://***@');

export async function main(argv: string[]): Promise<void> {
  const program = new Command('seriatim')
    .description('A clustered MQTT broker that keeps messages in order by key')
    .configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) });
  for (const command of [startCommand()]) program.addCommand(command.copyInheritedSettings(program));
  try {
    await program.parseAsync(argv);
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    process.stderr.write(`${error.message}\n`);
    process.exitCode = 1;
  }
}
