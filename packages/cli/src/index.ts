import { ApiError } from '@seriatim/client';
import { SetupError } from '@seriatim/store';
import { Command, CommanderError } from 'commander';
import { applyCommands } from './commands/apply.js';
import { budgetsCommand } from './commands/budgets.js';
import { changesCommand } from './commands/changes.js';
import { deadLettersCommand } from './commands/dead-letters.js';
import { destinationsCommand } from './commands/destinations.js';
import { doctorCommand } from './commands/doctor.js';
import { groupCommands } from './commands/groups.js';
import { keyCommands } from './commands/keys.js';
import { pubCommand } from './commands/pub.js';
import { stagesCommand } from './commands/stages.js';
import { startCommand } from './commands/start.js';
import { statusCommand } from './commands/status.js';
import { subCommand } from './commands/sub.js';
import { usersCommand } from './commands/users.js';
import { withAdvice } from './operate/api.js';
import { UsageError } from './usage-error.js';

const EXIT_FAILED = 1;
const EXIT_USAGE = 2;

/** A mistyped flag is echoed, and its value may be a URL with a password. */
const withoutPasswords = (text: string) => text.replace(/:\/\/\S*@/g, '://***@');

function configure(command: Command): void {
  command.exitOverride().configureOutput({ outputError: (text, write) => write(withoutPasswords(text)) });
  for (const inner of command.commands) configure(inner);
}

export async function main(argv: string[]): Promise<void> {
  const program = new Command('seriatim')
    .description('A clustered MQTT broker that keeps messages in order by key')
    .addHelpText(
      'after',
      '\nExit codes: 0 done; 1 failed, refused or done only in part; 2 a mistake in the command.',
    );
  const commands = [
    ...[
      startCommand(),
      doctorCommand(),
      statusCommand(),
      ...applyCommands(),
      destinationsCommand(),
      ...keyCommands(),
    ],
    ...[stagesCommand(), ...groupCommands(), budgetsCommand()],
    ...[deadLettersCommand(), changesCommand(), usersCommand(), pubCommand(), subCommand()],
  ];
  for (const command of commands) program.addCommand(command);
  configure(program);
  // A reader such as `head` has had enough.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') throw error;
  });
  try {
    await program.parseAsync(argv);
  } catch (error) {
    if (error instanceof CommanderError) {
      process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
      return;
    }
    if (!(error instanceof SetupError || error instanceof ApiError)) throw error;
    process.stderr.write(`${error instanceof ApiError ? withAdvice(error) : error.message}\n`);
    process.exitCode = error instanceof UsageError ? EXIT_USAGE : EXIT_FAILED;
  }
}
